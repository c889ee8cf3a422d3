// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "waiting.h"

#include <gnuradio/thread/thread.h>

#include <atomic>
#include <functional>

namespace gr::blindturbo {

//! Takes one step of a block's work after another, so that the scheduler need not wait.
class worker_thread
{
public:
    //! After `idle`, the next step comes on wake(), or after a short while.
    enum class step_result { busy, idle, finished };

    void start(std::function<step_result()> step)
    {
        d_thread = gr::thread::thread([this, step = std::move(step)] { run(step); });
    }

    void wake()
    {
        const gr::thread::scoped_lock lock(d_mutex);
        d_woken = true;
        d_wake.notify_one();
    }

    //! Lets it work until it is idle. At the deadline, it is interrupted.
    void stop(steady::time_point deadline)
    {
        const uninterrupted joining;
        d_stopping = true;
        wake();
        const boost::chrono::duration<double> rest(
            std::chrono::duration<double>(deadline - steady::now()).count());
        if (d_thread.joinable() && !d_thread.try_join_for(rest)) {
            d_thread.interrupt();
            d_thread.join();
        }
        d_stopping = false;
    }

    bool is_stopping() const { return d_stopping; }

private:
    // How late a timeout may be noticed, against how often an idle block wakes.
    static constexpr int idle_milliseconds = 100;

    void run(const std::function<step_result()>& step)
    {
        for (;;) {
            boost::this_thread::interruption_point();
            // Only a step that began after stop() has seen all that there is to do.
            const bool is_last_chance = d_stopping;
            const step_result result = step();
            if (result == step_result::busy)
                continue;
            if (result == step_result::finished || is_last_chance)
                return;
            gr::thread::scoped_lock lock(d_mutex);
            d_wake.wait_for(lock, boost::chrono::milliseconds(idle_milliseconds),
                            [this] { return d_woken; });
            d_woken = false;
        }
    }

    gr::thread::thread d_thread;
    gr::thread::mutex d_mutex;
    gr::thread::condition_variable d_wake;
    bool d_woken = false;
    std::atomic<bool> d_stopping{ false };
};

} // namespace gr::blindturbo
