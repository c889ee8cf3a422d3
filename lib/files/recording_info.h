// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/capture.h>

#include <array>
#include <cmath>

// Rates, frequencies and times as recorders note them. What is malformed is unknown.
namespace gr::blindturbo {

//! Recorders write 0 for what they do not know.
inline std::optional<double> if_positive(std::optional<double> value)
{
    return value && std::isfinite(*value) && *value > 0 ? value : std::nullopt;
}

inline stream_mark mark_of(const capture_info& info, std::uint64_t place)
{
    return { place, info.start_time ? timestamp().plus(*info.start_time) : std::nullopt,
             info.sample_rate, info.frequency };
}

inline bool says_anything(const stream_mark& mark)
{
    return mark.time || mark.rate || mark.frequency;
}

//! Unix seconds from the year, month, day, hour, minute and second in UTC.
std::optional<double> unix_time(const std::array<int, 6>& date);

//! Unix seconds from text like `2025-03-01T12:00:00.25Z`. Without a zone, it is UTC.
std::optional<double> parse_iso_time(const std::string& text);

//! What Gqrx, SDR#, HDSDR, SDRuno and SDR++ put in a file's name.
capture_info info_from_name(const std::string& path);

} // namespace gr::blindturbo
