// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "messages.h"
#include "waiting.h"

#include <gnuradio/block.h>

#include <atomic>

namespace gr::blindturbo {

/*!
 * Tells when the scheduler's thread for another block has ended, which GNU Radio does not
 * show. The block is sent a message that changes nothing. Whichever thread lets go of
 * that message is the block's own, and is asked to leave word when it exits.
 *
 * Make it in start(): the message then comes before any other, and before any work.
 */
class thread_watch
{
public:
    explicit thread_watch(gr::block& block)
    {
        const pmt::pmt_t message = done_message(false);
        const auto on_release = [message, watched = std::weak_ptr(d_life)](auto*) {
            if (const auto life = watched.lock()) {
                *life = stage::running;
                boost::this_thread::at_thread_exit([life] { *life = stage::ended; });
            }
        };
        block._post(port::system, pmt::pmt_t(message.get(), on_release));
    }

    bool has_ended() const { return *d_life == stage::ended; }

    //! A thread that is stopped before it reads its first message is never seen to end.
    bool is_worth_waiting_for(steady::time_point stop_began) const
    {
        return *d_life == stage::unseen ? steady::now() < stop_began + time_to_show_up
                                        : !has_ended();
    }

private:
    enum class stage { unseen, running, ended };

    // A stop straight after a start takes this long. Less would miss more late threads.
    static constexpr std::chrono::milliseconds time_to_show_up{ 50 };

    std::shared_ptr<std::atomic<stage>> d_life =
        std::make_shared<std::atomic<stage>>(stage::unseen);
};

} // namespace gr::blindturbo
