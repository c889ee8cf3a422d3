// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/receiver.h>

#include <array>
#include <atomic>
#include <sstream>
#include <utility>

namespace gr::blindturbo {

//! Counts events by kind, and passes on few enough to read. Any thread may use it.
class event_log
{
public:
    explicit event_log(std::function<void(const receiver_event&)> handler)
        : d_handler(std::move(handler))
    {
    }

    //! The event's text is `words`, written one after the other.
    template <typename... Words>
    void add(event_kind kind, const Words&... words)
    {
        add_many(1, kind, words...);
    }

    template <typename... Words>
    void add_many(std::uint64_t times, event_kind kind, const Words&... words)
    {
        const std::uint64_t count = d_counts[static_cast<std::size_t>(kind)] += times;
        const bool has_doubled = (count & (count - 1)) == 0;
        if (!d_handler || (times == 1 && count > always_passed && !has_doubled))
            return;
        std::ostringstream text;
        (text << ... << words);
        d_handler({ kind, text.str(), count });
    }

    std::uint64_t count(event_kind kind) const
    {
        return d_counts[static_cast<std::size_t>(kind)];
    }

private:
    // Enough to show a trend, and too few to bury the rest of a log.
    static constexpr std::uint64_t always_passed = 8;
    static constexpr std::size_t kinds = static_cast<std::size_t>(event_kind::misfit) + 1;

    std::function<void(const receiver_event&)> d_handler;
    std::array<std::atomic<std::uint64_t>, kinds> d_counts{};
};

} // namespace gr::blindturbo
