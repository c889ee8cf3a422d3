// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/following/search_schedule.h"

#include <algorithm>

namespace gr::blindturbo {
namespace {

// Just over the shortest CCSDS frame. Searches of fewer symbols would nearly all fail.
constexpr std::uint64_t first_search_symbols = 1 << 12;
// A marker this near the end of a stretch is that of the frame which closes it.
constexpr std::uint64_t shortest_frame = 128;
// Bursts are searched together each time that there are this many times as many.
constexpr double burst_growth = 1.5;
// The lengths for spare time start at a few CCSDS frames, and grow by this factor. Each
// is searched again once the same part of its symbols is new.
constexpr std::uint64_t shortest_spare_search = 1 << 15;
constexpr std::uint64_t spare_ratio = 4;

bool is_over(const heard_signal& signal, const unexplained_stretch& stretch)
{
    return stretch.is_closed || signal.end + signal_watch::silence <= stretch.end;
}

//! The last frame may follow the last sign of the signal.
std::uint64_t end_of(const heard_signal& signal, const unexplained_stretch& stretch)
{
    return std::min(stretch.end, signal.end + signal_watch::silence);
}

} // namespace

void search_schedule::restart(std::uint64_t place)
{
    d_watch.restart(place);
    d_markers_tried = 0;
    d_spare_tried_to = {};
}

void search_schedule::forget_before(std::uint64_t place)
{
    d_markers_tried -= std::min(d_markers_tried, d_watch.markers(0, place, true).size());
    d_watch.forget_before(place);
}

std::optional<search_span> search_schedule::due(const unexplained_stretch& stretch)
{
    for (heard_signal& signal : d_watch.signals()) {
        const std::uint64_t end = end_of(signal, stretch);
        if (end < signal.begin + shortest_frame)
            break;
        // A search that went further found the link which now ends the stretch.
        const std::uint64_t tried_to = signal.tried_to > end ? 0 : signal.tried_to;
        const search_span span{ signal.begin, end, std::max(signal.begin, tried_to),
                                is_over(signal, stretch) };
        const std::uint64_t length = end - signal.begin;
        const bool is_due =
            span.is_last_try
                ? signal.closed_at != end &&
                      (length >= stretch.least_unmarked ||
                       !d_watch.markers(signal.begin, end - shortest_frame, true).empty())
                : length >= std::max({ first_search_symbols, stretch.patience,
                                       2 * (span.tried_to - signal.begin) });
        if (!is_due)
            continue;
        signal.tried_to = end;
        signal.closed_at = span.is_last_try ? end : 0;
        return span;
    }
    return all_bursts(stretch);
}

std::optional<search_span> search_schedule::all_bursts(const unexplained_stretch& stretch)
{
    const auto markers = d_watch.markers(stretch.begin, stretch.end, true);
    const auto& signals = d_watch.signals();
    const auto holds_all = [&](const heard_signal& signal) {
        return signal.begin <= markers.front() && markers.back() < signal.end;
    };
    if (markers.size() <= (stretch.is_closed ? 1 : burst_growth) * d_markers_tried ||
        std::any_of(signals.begin(), signals.end(), holds_all))
        return std::nullopt;
    d_markers_tried = markers.size();
    const std::uint64_t end =
        std::min(stretch.end, markers.back() + signal_watch::silence);
    return search_span{ markers.front(), end, end, stretch.is_closed };
}

std::optional<search_span> search_schedule::spare(const unexplained_stretch& stretch,
                                                  bool has_paused)
{
    if (d_watch.signals().empty() || is_over(d_watch.signals().back(), stretch))
        return std::nullopt;
    const heard_signal& signal = d_watch.signals().back();

    // The length with the largest share of new symbols goes first, so none is starved.
    std::optional<search_span> chosen;
    std::uint64_t* chosen_tried_to = nullptr;
    double record = has_paused ? 0 : 1.0 / spare_ratio;
    std::uint64_t length = shortest_spare_search;
    for (std::uint64_t& tried_to : d_spare_tried_to) {
        const bool is_whole = stretch.end <= signal.begin + length;
        const std::uint64_t begin = is_whole ? signal.begin : stretch.end - length;
        const std::uint64_t old =
            std::max({ begin, tried_to, is_whole ? signal.tried_to : 0 });
        if (old < stretch.end && stretch.end - old > record * (stretch.end - begin)) {
            record = static_cast<double>(stretch.end - old) / (stretch.end - begin);
            chosen = { begin, stretch.end, stretch.end, false };
            chosen_tried_to = &tried_to;
        }
        if (is_whole)
            break;
        length *= spare_ratio;
    }
    if (chosen_tried_to != nullptr)
        *chosen_tried_to = stretch.end;
    return chosen;
}

} // namespace gr::blindturbo
