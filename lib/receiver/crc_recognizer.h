// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/polarity_decoder.h"

#include <map>
#include <set>

namespace gr::blindturbo {

/*!
 * Follows which CRC a link's frames end in, from the words that they decode to.
 *
 * A CRC is in force while at least half of all frames so far have passed it, so that the
 * first frame is enough. It is also in force once so many different frames have passed it
 * that chance would not do so however long the link ran. A run of codewords that fail it
 * ends that, unless as many frames among them do not decode: those codewords may well be
 * wrong. Each change is dated back to the frame at which its evidence began.
 *
 * If a CRC is given, it is the only candidate.
 */
class BLINDTURBO_API crc_recognizer
{
public:
    //! Enough to outvote a few wrong words, and one batch of the fast decoder.
    static constexpr std::size_t sample_frames = 32;

    crc_recognizer(std::size_t frame_bits, const std::optional<crc>& given);

    //! Frames up to the last one that counted are ignored, so they may be decoded again.
    void observe(const std::vector<decoded_frame>& frames, std::uint64_t first_frame);
    //! Decodes and observes the first of `frames`, unless it has seen enough already.
    //! Returns whether that changed to_save().
    bool sample(polarity_decoder& decoder, frames_view frames);

    //! In force after the last frame; none if there is none.
    const crc& current() const { return d_changes.rbegin()->second; }
    //! current(), if most frames pass it and none needs another. A saved CRC is held
    //! against every frame, so it would otherwise fail a link that decodes without it.
    crc to_save() const;
    //! Forgets the changes before `frame`, which must not be asked for again.
    const crc& advance_to(std::uint64_t frame);

    //! Judges a frame that was decoded with `result.crc` by the one in force for it.
    void judge(decoded_frame& result, std::uint64_t frame) const;

private:
    struct candidate {
        crc check;
        std::uint64_t passes = 0;
        std::uint64_t first_frame = 0; //!< after its last run of failures
        std::uint64_t last_pass = 0;
        unsigned failures = 0; //!< since last_pass, less the frames that did not decode
        std::set<std::size_t> words{}; //!< hashes of those that passed since first_frame
        bool is_proved = false;
    };

    void count_undecoded();
    void count(const decoded_frame& result, std::uint64_t frame);
    void count_pass(candidate& passed, const decoded_frame& result,
                    std::uint64_t frame) const;
    bool most_pass(const candidate& each) const { return 2 * each.passes >= d_counted; }
    bool holds(const candidate& each) const;
    void choose();

    std::size_t d_frame_bits;
    std::vector<candidate> d_candidates;
    std::optional<std::size_t> d_chosen;
    std::map<std::uint64_t, crc> d_changes{ { 0, {} } }; //!< by first frame
    std::uint64_t d_next_frame = 0;
    std::uint64_t d_counted = 0;
    std::uint64_t d_sampled = 0;
};

} // namespace gr::blindturbo
