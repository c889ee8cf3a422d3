// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::blindturbo {

/*!
 * A parallel loop for tasks as short as a few microseconds, too short for a queue with a
 * lock. The caller works too, and never waits for a thread that has not taken a task, so
 * a busy machine slows it no further than to the speed of one thread.
 */
class worker_team
{
public:
    //! `worker` is below size(); the calling thread is worker 0.
    using task = std::function<void(std::size_t index, unsigned worker)>;

    //! 0 means one thread for each processor. Threads start when first needed.
    explicit worker_team(unsigned threads);
    ~worker_team();

    unsigned size() const { return d_size; }

    //! Runs every index below `count`, and then rethrows the first exception, if any.
    void for_each(std::size_t count, const task& body);

private:
    void serve(unsigned worker);
    void drain(unsigned worker);

    unsigned d_size;
    std::vector<std::thread> d_threads;
    const task* d_body = nullptr;
    std::size_t d_count = 0;
    std::atomic<std::size_t> d_unclaimed{ 0 };
    std::atomic<std::size_t> d_unfinished{ 0 };
    std::atomic<unsigned> d_sleepers{ 0 };
    std::atomic<bool> d_closing{ false };
    std::exception_ptr d_error;
    std::mutex d_mutex;
    std::condition_variable d_wake;
};

} // namespace gr::blindturbo
