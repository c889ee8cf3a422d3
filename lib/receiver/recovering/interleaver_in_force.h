// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/polarity_decoder.h"
#include "recovery/incremental_recovery.h"
#include "recovery/verification/tie_splitter.h"

#include <deque>

namespace gr::blindturbo {

//! The fast decoder, with which recovery checks frames.
std::unique_ptr<polarity_decoder> checking_decoder(const turbo_code& code,
                                                   const recovery_result& result);

//! A permutation that fits, and the search that can settle its ties.
struct found_interleaver {
    //! Takes `known` on trust.
    static found_interleaver resumed(const turbo_code& code,
                                     const recovery_options& options,
                                     const recovery_result& known);

    recovery_result result;
    incremental_recovery search;
    bool search_is_inverted = false; //!< the polarity of the frames that it holds
    std::size_t frames_decoded = 0;  //!< that will not be checked against it again
};

/*!
 * The permutation that a link's frames are checked against. While it has ties, its search
 * gets the frames that tell tied bits apart, and the *suspects*: frames that fail,
 * perhaps because a tie was guessed wrong.
 */
class interleaver_in_force
{
public:
    interleaver_in_force(turbo_code code, found_interleaver found);

    const recovery_result& result() const { return d_result; }
    polarity_decoder& decoder() { return *d_decoder; }
    //! Whether it is a standard one that very few frames have shown, as one of a code
    //! with nearly this K can.
    bool is_tentative() const { return d_is_tentative; }
    //! From its own search.
    void correct(const recovery_result& result);

    /*!
     * Decodes calibrated frames. With no tie to break, only a change of interleaver
     * matters, so frames between two that decode may be accepted unseen, without bytes.
     */
    std::vector<decoded_frame> check(frames_view frames);
    //! Takes one frame as it was received, with its result from check().
    void learn_from(frames_view frame, const decoded_frame& result, std::uint64_t index);

    bool has_ties() const { return d_search.has_value(); }
    //! The search, if it may have something to correct; or else null.
    incremental_recovery* tie_search();
    std::optional<std::uint64_t> oldest_suspect() const;
    void give_up_suspects_before(std::uint64_t frame);

private:
    void adopt(const recovery_result& result);
    void end_search();

    turbo_code d_code;
    recovery_result d_result;
    std::unique_ptr<polarity_decoder> d_decoder;
    std::optional<incremental_recovery> d_search;
    bool d_search_is_inverted;
    std::int64_t d_lead; //!< of the frames that decode over those that fail
    bool d_is_tentative = false;
    std::optional<tie_splitter> d_ties;
    std::deque<std::uint64_t> d_suspects;
    bool d_last_was_accepted = false;
};

} // namespace gr::blindturbo
