// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame_queue.h"
#include "tie_classes.h"
#include "two_way_decoder.h"

#include <gnuradio/blindturbo/core/recovery.h>

#include <deque>

namespace gr::blindturbo {

enum class frame_supply {
    flowing, //!< waiting for more frames is cheaper than an attempt that is not due
    paused,  //!< a quick attempt is free
    ended,   //!< nothing but more effort can help
};

struct tracker_finding {
    enum class kind {
        failure,         //!< a search failed, and there is no permutation
        unanswered,      //!< frames fail with the permutation, and no other was found
        new_interleaver, //!< or the first
        refinement,      //!< fewer ties in the same interleaver
    };

    kind what = kind::failure;
    recovery_result result;
    std::uint64_t first_frame = 0; //!< the result is for frames from here on
};

/*!
 * Follows a link's interleaver, and decides what a frame that does not decode means.
 *
 * It may break a tie, so it goes to the session that found the permutation. It may start
 * a new interleaver, so it also goes to a fresh session, which is dropped when a later
 * frame decodes. Or it is only noise, and neither session will make anything of it.
 *
 * A search may succeed on part of its frames, so they are all examined again afterwards.
 */
class interleaver_tracker
{
public:
    using finding_handler = std::function<void(const tracker_finding&)>;

    interleaver_tracker(turbo_code code, const recovery_options& options,
                        progress_callback progress, finding_handler handler);

    //! `known` is reported, as a new interleaver, once it has decoded a frame.
    void resume(const recovery_result& known);
    void reset();

    void add_frames(frames_view frames, std::uint64_t first_frame);

    //! Makes the attempts that are worth their cost.
    void attempt(frame_supply supply);

    //! Frames before this one will get no better permutation.
    std::uint64_t settled() const;
    std::uint64_t next_frame() const { return d_next_frame; }
    std::uint64_t attempts() const { return d_attempts; }

private:
    struct fit {
        recovery_result result;
        std::unique_ptr<recovery_session> session;
        std::unique_ptr<two_way_decoder> checker;
        tie_classes ties;
        bool session_inverted = false;
        bool reported = true;
    };

    void examine(frames_view frames, const std::vector<std::uint64_t>& indices);
    void remember(const float* frame, std::uint64_t index);
    void examine_searched_frames();
    void forget_search();
    bool attempt_once(frame_supply supply);
    void adopt(const recovery_result& result);
    void note_decoded(std::uint64_t frame, bool inverted);
    void offer_for_ties(frames_view frame, bool inverted);
    void refine(recovery_effort effort);
    void search(recovery_effort effort);

    bool has_ties() const;
    bool oldest_suspect_is_stale(bool now) const;

    turbo_code d_code;
    recovery_options d_options;
    progress_callback d_progress;
    finding_handler d_handler;

    std::optional<fit> d_fit;
    std::unique_ptr<recovery_session> d_search;
    std::unique_ptr<frame_queue>
        d_searched; //!< the frames of a search that has yet to succeed
    //! The least effort with which an attempt could tell something new, if any could.
    std::optional<recovery_effort> d_search_needs;
    std::optional<recovery_effort> d_fit_needs;

    std::uint64_t d_next_frame = 0;
    std::uint64_t d_run_start = 0; //!< no frame from here on has decoded

    std::deque<std::uint64_t> d_suspects; //!< failed frames that may break ties
    std::uint64_t d_attempts = 0;
};

} // namespace gr::blindturbo
