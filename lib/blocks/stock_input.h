// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "messages.h"

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>

#include <boost/thread/thread.hpp>

#include <chrono>

namespace gr::blindturbo {

//! A short sleep that stopping the flowgraph interrupts.
inline void pause_briefly()
{
    boost::this_thread::sleep_for(boost::chrono::milliseconds(1));
}

//! A message input of a block from another module, of which only the queue can be seen.
class stock_input
{
public:
    stock_input(gr::block_sptr block, pmt::pmt_t port)
        : d_block(std::move(block)), d_port(std::move(port))
    {
    }

    //! Whether over `limit` messages wait. Unless `live`, they must also be moving.
    bool is_behind(std::size_t limit, bool live)
    {
        const std::size_t queued = d_block->nmsgs(d_port);
        return (is_moving(queued, limit) || live) && queued > limit;
    }

    //! Returns when the block has handled all that was sent to it, or has ended or stuck.
    void flush()
    {
        // The last message may still be in its handler. The same thread takes the next.
        if (wait_until_empty(d_port)) {
            d_block->_post(port::system, done_message(false));
            wait_until_empty(port::system);
        }
    }

private:
    // A block whose handler has thrown is dead, and does not show it. Longer would suit
    // slower handlers, and stall more for a dead one.
    static constexpr std::chrono::seconds presumed_stuck{ 5 };

    bool is_moving(std::size_t queued, std::size_t limit)
    {
        const auto now = std::chrono::steady_clock::now();
        if (d_last_queued <= limit || queued < d_last_queued)
            d_last_progress = now;
        d_last_queued = queued;
        return now - d_last_progress < presumed_stuck;
    }

    bool wait_until_empty(const pmt::pmt_t& port)
    {
        for (; !d_block->detail()->done() && !d_block->finished(); pause_briefly()) {
            const bool moving = is_moving(d_block->nmsgs(port), 0);
            if (const bool empty = d_block->empty_handled_p(port); empty || !moving)
                return empty;
        }
        return false;
    }

    gr::block_sptr d_block;
    pmt::pmt_t d_port;
    std::size_t d_last_queued = 0;
    std::chrono::steady_clock::time_point d_last_progress;
};

} // namespace gr::blindturbo
