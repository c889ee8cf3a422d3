// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/stream_clock.h>

#include <utility>

namespace gr::blindturbo {

//! A timestamp in Python: seconds and their fraction.
using time_tuple = std::optional<std::pair<std::uint64_t, double>>;

inline time_tuple as_tuple(const std::optional<timestamp>& time)
{
    return time ? time_tuple({ time->seconds, time->fraction }) : std::nullopt;
}

inline stream_mark make_mark(std::uint64_t place, const time_tuple& time,
                             std::optional<double> rate, std::optional<double> frequency)
{
    stream_mark mark{ place, {}, rate, frequency };
    if (time)
        mark.time = { time->first, time->second };
    return mark;
}

} // namespace gr::blindturbo
