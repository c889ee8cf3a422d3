// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/worker_team.h"

#include "support/error_text.h"

#include <algorithm>
#include <chrono>
#include <utility>

namespace gr::blindturbo {
namespace {

constexpr unsigned max_threads = 1024; // more is a mistake, such as -1 made unsigned
// Longer than the serial work between two steps of a search, and far below a time slice.
constexpr std::chrono::microseconds spin_time{ 200 };

//! Spins for some microseconds, the length of a short task, before it pays for a yield.
template <typename Condition>
bool briefly_await(const Condition& met)
{
    constexpr int spins = 20000;
    for (int spin = 0; spin < spins; ++spin)
        if (met())
            return true;
    std::this_thread::yield();
    return false;
}

} // namespace

worker_team::worker_team(unsigned threads)
    : d_size(threads != 0 ? threads : std::max(1U, std::thread::hardware_concurrency()))
{
    require_within("threads", threads, 0, max_threads);
}

worker_team::~worker_team()
{
    {
        const std::lock_guard lock(d_mutex);
        d_closing = true;
    }
    d_wake.notify_all();
    for (auto& thread : d_threads)
        thread.join();
}

void worker_team::for_each(std::size_t count, const task& body)
{
    if (d_size == 1 || count <= 1) {
        for (std::size_t index = 0; index < count; ++index)
            body(index, 0);
        return;
    }
    while (d_threads.size() + 1 < std::min<std::size_t>(d_size, count))
        d_threads.emplace_back(&worker_team::serve, this, d_threads.size() + 1);

    d_body = &body;
    d_count = count;
    d_unfinished = count;
    d_unclaimed = count;
    if (d_sleepers != 0) {
        const std::lock_guard lock(d_mutex);
        d_wake.notify_all();
    }
    drain(0);
    while (!briefly_await([this] { return d_unfinished == 0; })) {
    }
    if (d_error)
        std::rethrow_exception(std::exchange(d_error, nullptr));
}

void worker_team::drain(unsigned worker)
{
    std::size_t unclaimed = d_unclaimed;
    while (unclaimed != 0) {
        if (!d_unclaimed.compare_exchange_weak(unclaimed, unclaimed - 1))
            continue;
        try {
            (*d_body)(d_count - unclaimed, worker);
        } catch (...) {
            const std::lock_guard lock(d_mutex);
            if (!d_error)
                d_error = std::current_exception();
        }
        --d_unfinished;
        unclaimed = d_unclaimed;
    }
}

void worker_team::serve(unsigned worker)
{
    const auto wanted = [this] { return d_unclaimed != 0 || d_closing; };
    while (!d_closing) {
        drain(worker);
        const auto deadline = std::chrono::steady_clock::now() + spin_time;
        while (!briefly_await(wanted) && std::chrono::steady_clock::now() < deadline) {
        }
        if (!wanted()) {
            std::unique_lock lock(d_mutex);
            ++d_sleepers;
            d_wake.wait(lock, wanted);
            --d_sleepers;
        }
    }
}

} // namespace gr::blindturbo
