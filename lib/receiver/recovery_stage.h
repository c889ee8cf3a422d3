// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/decoding_stage.h"
#include "receiver/interleaver_tracker.h"

namespace gr::blindturbo {

//! A receiver's work is ended by an exception from its handler, never by a cancel.
inline progress_callback never_cancelling(const receiver_handlers& handlers)
{
    return [watch = handlers.progress](const recovery_progress& progress) {
        if (watch)
            watch(progress);
        return true;
    };
}

/*!
 * Drives an interleaver_tracker with batches, pauses and the end of input, and keeps the
 * interleaver file: it starts from that file, and saves each success to it.
 */
class BLINDTURBO_API recovery_stage
{
public:
    recovery_stage(const recovery_options& options, std::string file, receiver_goal goal,
                   event_log& events, const receiver_handlers& handlers);

    //! Returns the permutation that it starts from, which no frame has confirmed yet.
    std::optional<recovery_result> use(const known_link& link);
    recovery_result resume(const permutation& entries,
                           const std::vector<std::int32_t>& ambiguous);
    void reset();

    void add_frames(frames_view frames, std::uint64_t first_frame);
    void end_batch();
    //! No frame waits, and none has come for this long.
    void idle(double seconds);
    void finish();

    recovery_horizon horizon() const { return { d_tracker->settled(), d_caught_up }; }
    //! Whether the interleaver is known, and no frame could improve it.
    bool is_done() const { return d_tracker && d_tracker->is_done(); }

    // Any thread may ask these.
    recovery_counters counters() const { return d_counters.get(); }
    std::optional<recovery_result> result() const { return d_result.get(); }
    std::string error() const { return d_error.get(); }

private:
    void attempt(frame_supply supply);
    void publish(const tracker_finding& finding);
    std::optional<recovery_result> load() const;
    void save(const recovery_result& result);

    recovery_options d_options;
    std::string d_file;
    bool d_batches_add_up;
    event_log& d_events;
    receiver_handlers d_handlers;
    known_link d_link;
    std::optional<interleaver_tracker> d_tracker;
    std::uint64_t d_caught_up = 0;
    guarded<recovery_counters> d_counters;
    guarded<std::optional<recovery_result>> d_result;
    guarded<std::string> d_error;
};

} // namespace gr::blindturbo
