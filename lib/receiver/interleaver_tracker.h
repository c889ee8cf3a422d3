// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/frame_spool.h"
#include "receiver/interleaver_search.h"
#include "receiver/polarity_decoder.h"
#include "recovery/verification/tie_splitter.h"

namespace gr::blindturbo {

//! A permutation, a better one, or a failed search while there is none.
struct tracker_finding {
    recovery_result result;
    std::uint64_t first_frame = 0; //!< the result is for frames from here on
    bool is_new_interleaver = false;
};

/*!
 * Follows a link's interleaver, and decides what a frame that does not decode means.
 *
 * It may break a tie, so it goes to the search that found the permutation. It may start a
 * new interleaver, so it also goes to a fresh search, which is dropped when a later frame
 * decodes. Or it is only noise, and neither search will make anything of it.
 *
 * A search may succeed on part of its frames, so they are all examined again afterwards.
 */
class BLINDTURBO_API interleaver_tracker
{
public:
    using finding_handler = std::function<void(const tracker_finding&)>;

    //! Unless `failures_add_up`, the frames of a failed search are forgotten.
    interleaver_tracker(turbo_code code, const recovery_options& options,
                        bool failures_add_up, event_log& events,
                        progress_callback progress, finding_handler handler);

    //! `known` is reported, as a new interleaver, once it has decoded a frame.
    void resume(const recovery_result& known);
    void reset();

    void add_frames(frames_view frames, std::uint64_t first_frame);
    //! Makes the attempts that are due.
    void attempt(frame_supply supply);

    //! Frames before this one will get no better permutation.
    std::uint64_t settled() const;
    std::uint64_t next_frame() const { return d_next_frame; }
    std::uint64_t attempts() const { return d_attempts; }
    bool is_done() const
    {
        return is_reported() && d_current->result.success && !has_ties();
    }

private:
    //! The permutation in force.
    struct current_interleaver {
        recovery_result result;
        std::optional<interleaver_search> search; //!< that found it, while it has ties
        std::unique_ptr<polarity_decoder> decoder;
        std::optional<tie_splitter> ties;
        bool search_is_inverted = false; //!< the polarity of the frames that it holds
        bool reported = false;
    };

    bool is_reported() const { return d_current && d_current->reported; }
    bool has_ties() const { return d_current && d_current->search; }
    void adopt(const recovery_result& result);
    void report(std::uint64_t first_frame);

    void examine(frames_view frames, const std::vector<std::uint64_t>& indices);
    void note_decoded(std::uint64_t frame, bool inverted);
    void offer_for_ties(frames_view frame, bool inverted);
    void keep_unexplained(const float* frame, std::uint64_t index);
    void examine_unexplained();
    void forget_search();

    bool oldest_suspect_is_stale(frame_supply supply) const;
    void refine(frame_supply supply);
    void search(frame_supply supply);
    void note_failure(const recovery_result& result);

    turbo_code d_code;
    recovery_options d_options;
    bool d_failures_add_up;
    event_log& d_events;
    progress_callback d_progress;
    finding_handler d_handler;

    std::optional<current_interleaver> d_current;
    interleaver_search d_search; //!< for the first interleaver, or the next
    std::unique_ptr<frame_spool> d_unexplained; //!< frames of a search yet to succeed
    std::uint64_t d_next_frame = 0;
    std::uint64_t d_run_start = 0;        //!< no frame from here on has decoded
    std::deque<std::uint64_t> d_suspects; //!< failed frames that may break ties
    std::uint64_t d_attempts = 0;
};

} // namespace gr::blindturbo
