// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/calibrator.h"
#include "receiver/cutting/frame_cutter.h"
#include "receiver/interleaver_memory.h"
#include "receiver/known_link.h"
#include "receiver/polarity_decoder.h"

namespace gr::blindturbo {

struct cut_frame {
    frame_position position;
    std::uint64_t begin = 0; //!< of its marker
    std::uint64_t end = 0;
    std::vector<float> symbols;
    bool is_confirmed = false; //!< it is of this link, and of no other
    bool is_idle = false;      //!< it is no frame, but a pattern of alternating symbols
    float fit = 0;             //!< of encoder 1, in nats; only if it was not confirmed
};

/*!
 * Reads a stream as one link, and tells which of the frames that it cuts are really of
 * that link. A marker does not: CCSDS has one marker for all K, and the markers of the
 * lower rates begin with those of the higher.
 *
 * A frame is confirmed if a remembered permutation decodes it, or decodes frames close
 * before and after it in the same rhythm. With a marker it is also confirmed if encoder 1
 * fits and the next marker shows its length, so that weak frames and those of a new
 * interleaver go on to recovery. If no permutation is remembered, every frame is.
 */
class link_reader
{
public:
    //! Reads from the link's `format.offset`. `aligned` is that of buffer_options.
    link_reader(const known_link& link, bool aligned, const interleaver_memory& memory);

    const known_link& link() const { return d_link; }
    //! Of the first symbol that has not been read.
    std::uint64_t place() const { return d_place; }

    //! Reads some of what the stream has after place(): enough to fill a decoder's lanes.
    void read(const stream_view& stream);
    //! As frame_cutter's.
    void flush();
    void finish();
    /*!
     * Ends the doubt about the first `count` frames. Unless `all_were_heard`, only those
     * stay which plainly fit, or which fit somewhat and adjoin one that does, or adjoin
     * the frame before them, which ended at `last_end`. Returns how many stay.
     */
    std::size_t settle(std::size_t count, bool all_were_heard,
                       std::optional<std::uint64_t> last_end);
    //! From now on, no frame is confirmed.
    void distrust() { d_is_distrusted = true; }

    //! In order. The caller takes them from the front.
    std::deque<cut_frame>& frames() { return d_frames; }
    const std::deque<cut_frame>& frames() const { return d_frames; }
    std::size_t held() const { return d_frames.size() + d_cutter.held(); }
    //! How many frames at the front are not confirmed.
    std::size_t in_doubt() const;
    //! Whether frames lie back to back from `begin` to within one frame of `end`.
    bool fills(std::uint64_t begin, std::uint64_t end) const;
    //! Whether a reader of `other` would do just what this one has done.
    bool duplicates(const known_link& other) const;
    //! The permutation that last decoded a frame, or null.
    const interleaver_memory::entry& interleaver() const { return d_interleaver; }

private:
    frame_cutter::frame_handler keeper();
    void examine_new_frames();
    void doubt_lone_frames(std::size_t first);
    frames_view gather(const std::vector<std::size_t>& chosen);
    void confirm_by_decoding(std::vector<std::size_t> chosen);
    void judge(std::size_t index, const decoded_frame& result);
    void measure_fits(const std::vector<std::size_t>& chosen);
    void confirm_by_fit();
    bool follows_on(std::size_t index) const;

    known_link d_link;
    const interleaver_memory& d_memory;
    std::uint64_t d_origin; //!< the place of the cutter's first symbol
    std::uint64_t d_place;
    frame_cutter d_cutter;
    std::deque<cut_frame> d_frames;
    std::size_t d_new_frames = 0; //!< at the back, and not yet examined
    iq_arrangement d_arrangement; //!< of the latest frame that decoded
    bool d_is_distrusted = false;

    calibrator d_calibrator;
    std::vector<float> d_gathered;
    interleaver_memory::entry d_interleaver;
    std::unique_ptr<polarity_decoder> d_decoder; //!< with d_interleaver
};

} // namespace gr::blindturbo
