// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/decoding_stage.h"
#include "receiver/recovering/interleaver_trials.h"

namespace gr::blindturbo {

enum class frame_supply {
    flowing, //!< waiting for more frames is cheaper than an attempt that is not due
    paused,  //!< a quick attempt costs nothing that matters
    ended,   //!< nothing but more effort can help
};

/*!
 * Follows one link's interleaver, and decides what a frame that does not decode means.
 *
 * It may break a tie, so it goes to the search that found the permutation. It may start
 * another interleaver, so it is tried with the remembered and the standard ones, and else
 * goes to a fresh search, which ends when a later frame decodes. Or it is only noise, and
 * nothing will come of it. A search may succeed on part of its frames, so they are all
 * examined again afterwards.
 *
 * If `progress` throws, nothing is lost, and the next call takes the work up again.
 */
class interleaver_tracker
{
public:
    struct handlers {
        progress_callback progress;
        //! A permutation that fits, from a first frame on.
        std::function<void(const recovery_result&, std::uint64_t)> fit;
        //! A search that failed on the frames from that one on.
        std::function<void(const recovery_result&, std::uint64_t)> failure;
        std::function<void()> attempt_made;
        //! Later frames have decoded with a tentative permutation, or have all failed.
        std::function<void()> proven;
        std::function<void()> withdrawn;
        //! Calibrated frames, and the decoder of the success that is in force for them.
        std::function<void(polarity_decoder&, frames_view)> frames;
    };

    //! Whether a search, with this surplus and so many frames, should be abandoned.
    using abandon_test = std::function<bool(double surplus, std::size_t frames)>;

    //! It starts at `link.first_frame`. A `link.interleaver` goes to the handler once it
    //! has decoded a frame.
    interleaver_tracker(const known_link& link, const recovery_options& options,
                        receiver_goal goal, interleaver_memory& memory, event_log& events,
                        handlers calls);

    //! Returns how many it took, which may be none. The rest must be offered again.
    std::size_t add_frames(frames_view frames, std::uint64_t first_frame);
    //! Does the work that add_frames() has left.
    void catch_up();
    void attempt(frame_supply frames, const abandon_test& should_abandon = {});

    //! Frames before this will get no better permutation.
    std::uint64_t settled() const;
    //! Those that the next search would work on.
    std::size_t frames_held() const;
    bool batches_add_up() const;
    //! As interleaver_in_force's.
    bool is_tentative() const { return d_current && d_current->is_tentative(); }
    //! Whether the goal is the interleaver, and no frame could improve it.
    bool is_done() const;

private:
    bool has_success() const { return d_current && d_current->result().success; }
    void install(found_interleaver found);
    void publish(std::uint64_t first_frame);

    std::size_t examine(frames_view frames, const std::vector<std::uint64_t>& indices);
    void learn_from(frames_view frame, const decoded_frame& result, std::uint64_t index);
    void note_decoded(std::uint64_t frame, bool inverted);
    void hold(frames_view frame, std::uint64_t index);
    void change_to(found_interleaver known, std::uint64_t frame);
    void examine_unexplained_again();
    void forget_search();

    std::optional<recovery_result> attempt_with(incremental_recovery& search,
                                                recovery_effort effort,
                                                const abandon_test& should_abandon);
    incremental_recovery* tie_search()
    {
        return d_current ? d_current->tie_search() : nullptr;
    }
    bool attempt_ties(frame_supply frames, const abandon_test& should_abandon);
    bool deserves_last_search(bool interleaver_changes);
    void make_last_search();
    bool refined(const recovery_result& result);
    void found(const recovery_result& result);
    void failed(const recovery_result& result);

    turbo_code d_code;
    symbol_form d_form;
    recovery_options d_options;
    receiver_goal d_goal;
    interleaver_memory& d_memory;
    event_log& d_events;
    handlers d_handlers;
    calibrator d_calibrator; //!< for decoders and trials; a search has its own
    interleaver_trials d_trials;

    std::optional<interleaver_in_force> d_current;
    bool d_is_published = false;
    bool d_has_changed = false;    //!< since the interleaver that was the goal
    incremental_recovery d_search; //!< for the first interleaver, or the next
    bool d_last_search_is_due = false;
    std::unique_ptr<frame_spool> d_unexplained; //!< frames of a search yet to succeed
    std::vector<std::unique_ptr<frame_spool>> d_to_examine; //!< the earliest frames last
    const std::uint64_t d_first_frame;
    std::uint64_t d_examined_to;
    std::uint64_t d_run_start;                  //!< no frame from here on has decoded
    std::optional<std::uint64_t> d_guess_start; //!< of a permutation that is no success
};

} // namespace gr::blindturbo
