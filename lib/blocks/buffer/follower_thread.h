// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/worker_thread.h"
#include "receiver/following/link_follower.h"
#include "symbol_input.h"

#include <deque>

namespace gr::blindturbo {

//! A source that is silent for less is only between two of its pieces.
constexpr std::chrono::milliseconds until_paused{ 200 };

//! The state that follows the last frame of a signal which the demodulator has lost.
inline void report_lost_signal(const framing_stage& output, event_log& events)
{
    events.enter(receiver_state::searching, output.counters().frames,
                 "the demodulator has lost its lock; waiting for a signal");
}

/*!
 * Runs a link_follower and its searches on a thread of their own, so that the stream goes
 * on meanwhile. Symbols reach it through a queue. Only that thread uses `output`.
 *
 * A search that a stop cuts short is made again after the next start.
 */
class follower_thread
{
public:
    //! While `output_is_behind`, it waits; if `live`, only as long as symbols find room.
    follower_thread(const starting_point& start, framing_stage& output,
                    std::shared_ptr<interleaver_memory> memory, event_log& events,
                    bool live, std::function<bool()> output_is_behind);

    void start();
    //! Treats the stream as paused, and works until nothing is left or time is up.
    void stop(steady::time_point deadline);

    //! A source that can wait should do so while there is none.
    bool has_room() const;
    //! False if the source is `live` and has outrun the follower: the piece is lost.
    bool push(const stream_piece& piece);
    //! Whether a stream has ended, and its last frames have yet to be passed on.
    bool is_finishing() const { return d_ends_pending > 0; }

    //! As link_follower's. It ends a search.
    void reset();
    //! Has the output hand over what there is of its batch.
    void flush_batch();
    //! It is reported after the frames so far, unless more symbols come first.
    void note_signal_lost() { d_signal_is_lost = true; }

    //! As link_follower's, a moment ago. While a file pours in, as of the last call.
    std::uint64_t held() const
    {
        d_count_requested = true;
        return d_held;
    }
    //! After stop(): of a signal whose frames cannot be counted, or has not been read.
    std::uint64_t uncounted_symbols();
    const link_follower& follower() const { return d_follower; }

private:
    using step_result = worker_thread::step_result;
    using supply = link_follower::supply;

    struct queued_piece {
        std::vector<float> symbols;
        std::vector<stream_mark> marks;
        bool is_last = false;
    };

    step_result step();
    void follow();
    void search();
    void wait_for_output();
    void attend();
    std::size_t take_in();
    supply symbols() const;

    framing_stage& d_output;
    event_log& d_events;
    bool d_live;
    std::function<bool()> d_output_is_behind;
    link_follower d_follower;

    guarded<std::deque<queued_piece>> d_queue;
    std::atomic<std::size_t> d_queued_symbols{ 0 };
    std::atomic<std::size_t> d_ends_pending{ 0 };
    std::atomic<steady::time_point> d_last_symbol{ steady::time_point() };
    std::atomic<bool> d_reset_requested{ false };
    std::atomic<bool> d_batch_requested{ false };
    std::atomic<bool> d_signal_is_lost{ false };
    mutable std::atomic<bool> d_count_requested{ false };
    std::atomic<std::uint64_t> d_held{ 0 };

    bool d_is_losing = false; //!< the source's own

    // The thread's own.
    bool d_is_pouring = false; //!< this step has taken in a long queue
    bool d_has_end = false;    //!< the follower holds the last symbol of its stream
    steady::time_point d_last_count;

    worker_thread d_worker;
};

} // namespace gr::blindturbo
