// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "thread_watch.h"

#include <mutex>

namespace gr::blindturbo {

/*!
 * A message input of a block from another module, of which only the queue can be seen.
 *
 * A message that comes after the block's thread has ended would stay in that queue. Then,
 * and only then, the sender calls the block's handler itself. If the handler throws, the
 * message goes back to the head of the queue, and the handler is left alone.
 */
class stock_input
{
public:
    //! Make it in start().
    stock_input(gr::block_sptr block, pmt::pmt_t port)
        : d_block(std::move(block)), d_port(std::move(port)), d_thread(*d_block)
    {
    }

    //! Whether over `limit` messages wait. Unless `live`, they must also be moving.
    bool is_behind(std::size_t limit, bool live)
    {
        const std::size_t queued = waiting();
        return (is_moving(queued, limit) || live) && queued > limit;
    }

    //! Returns when the block has handled all that was sent to it, or has failed or
    //! stuck.
    void flush()
    {
        // The last message may still be in its handler. The same thread takes the next.
        if (wait_until_empty(d_port)) {
            d_block->_post(port::system, done_message(false));
            wait_until_empty(port::system);
        }
        call_handler(steady::time_point::max());
    }

    //! The flowgraph is stopping, and waits for the block's thread in any case.
    void wait_for_its_end(steady::time_point stop_began)
    {
        while (d_thread.is_worth_waiting_for(stop_began) && is_moving(waiting(), 0))
            pause_briefly();
    }

    //! For each message that waits, if the block's thread has ended.
    void call_handler(steady::time_point deadline)
    {
        // Several of our blocks may feed one block.
        static std::timed_mutex one_caller;
        while (has_ended() && d_failure.empty() && !d_block->empty_handled_p(d_port) &&
               steady::now() < deadline) {
            boost::this_thread::interruption_point();
            if (const std::unique_lock turn(one_caller, std::chrono::milliseconds(1));
                turn)
                handle_next();
        }
    }

    bool has_ended() const { return d_thread.has_ended(); }
    std::size_t waiting() const { return d_block->nmsgs(d_port); }
    //! What the handler threw, if anything.
    const std::string& failure() const { return d_failure; }

private:
    //! Only a derived class may name the function. That of a Python block takes the GIL.
    struct dispatcher : gr::basic_block {
        static constexpr auto dispatch = &dispatcher::dispatch_msg;
    };

    void handle_next()
    {
        const pmt::pmt_t message = d_block->delete_head_nowait(d_port);
        try {
            if (message)
                ((*d_block).*dispatcher::dispatch)(d_port, message);
            return;
        } catch (const std::exception& error) {
            const std::string text = error.what();
            d_failure = "an exception: " + text.substr(0, text.find('\n'));
        } catch (...) {
            d_failure = "an unknown exception";
        }
        std::vector<pmt::pmt_t> queue{ message };
        while (const auto later = d_block->delete_head_nowait(d_port))
            queue.push_back(later);
        for (const auto& each : queue)
            d_block->_post(d_port, each);
    }

    bool is_moving(std::size_t queued, std::size_t limit)
    {
        const auto now = steady::now();
        if (d_last_queued <= limit || queued < d_last_queued)
            d_last_progress = now;
        d_last_queued = queued;
        return !has_ended() && now - d_last_progress < presumed_stuck;
    }

    bool wait_until_empty(const pmt::pmt_t& port)
    {
        for (; is_moving(d_block->nmsgs(port), 0); pause_briefly())
            if (d_block->empty_handled_p(port))
                return true;
        return false;
    }

    gr::block_sptr d_block;
    pmt::pmt_t d_port;
    thread_watch d_thread;
    std::string d_failure;
    std::size_t d_last_queued = 0;
    steady::time_point d_last_progress;
};

} // namespace gr::blindturbo
