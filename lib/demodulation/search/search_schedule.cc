// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/search/search_schedule.h"

#include <cmath>
#include <utility>

namespace gr::blindturbo::demodulation {
namespace {

// Fewer samples than this at the end of a stream hold too few pulses to lock on to.
constexpr std::size_t min_search_samples = 1024;

// While the spectrum keeps changing, searches thin out to one in this many windows. More
// would keep up with a faster radio, and leave more bursts to the longer windows.
constexpr std::size_t rarest_search = 32;

double window_length(std::size_t scales_above)
{
    return static_cast<double>(max_search_samples >> (2 * scales_above));
}

} // namespace

void search_schedule::start_at(double time)
{
    if (time <= d_start)
        return;
    d_start = d_paused_at = time;
    d_ended = false;
    for (std::size_t i = 0; i < d_scales.size(); ++i)
        d_scales[i] = { time + window_length(d_scales.size() - 1 - i), {}, 0 };
}

std::optional<found_signal> search_schedule::run(const series_view& samples,
                                                 const search_hints& hints, supply more)
{
    const double end = samples.span().end;
    for (;;) {
        // The window that ends first, and of those the shortest.
        const auto due = std::min_element(
            d_scales.begin(), d_scales.end(),
            [](const scale& a, const scale& b) { return a.next_end < b.next_end; });
        if (due->next_end > end)
            break;
        const std::size_t above = d_scales.end() - 1 - due;
        const interval window = { due->next_end - window_length(above), due->next_end };
        // The longest ones overlap, since no longer one backs them up.
        due->next_end += window.length() / (above == 0 ? 2 : 1);
        if (auto found = search(samples.during(window), *due, hints, above == 0))
            return found;
    }
    const bool at_end = more == supply::ended;
    if (more == supply::flowing ||
        (at_end ? std::exchange(d_ended, true) : end <= d_paused_at))
        return std::nullopt;
    const double first_new = at_end ? d_start : std::exchange(d_paused_at, end);
    const interval left = samples.span().intersection({ d_start, end });
    for (std::size_t i = 0; i < d_scales.size(); ++i) {
        const interval window = left.last(window_length(d_scales.size() - 1 - i));
        const bool is_all =
            window.start <= std::max(left.start, first_new) || i + 1 == d_scales.size();
        // A copy, so that this window does not stand in for the whole one that may
        // follow.
        scale state = d_scales[i];
        auto found = search(samples.during(window), state, hints, is_all && at_end);
        if (found || is_all)
            return found;
    }
    return std::nullopt;
}

double search_schedule::searched() const
{
    return d_scales[0].next_end - window_length(d_scales.size() - 1);
}

std::optional<found_signal> search_schedule::search(const series_view& window,
                                                    scale& state,
                                                    const search_hints& hints,
                                                    bool thorough)
{
    if (window.size < min_search_samples)
        return std::nullopt;
    auto features = find_features(window, hints.passband);
    // A receiver's spurs and passband stay, and need not be refuted each time.
    if (!thorough && !features.differ_from(state.last_searched)) {
        state.restless_windows = 0;
        return std::nullopt;
    }
    // Nor need something that never looks the same twice, such as speech.
    const std::size_t count = ++state.restless_windows;
    if (!thorough && (count & (count - 1)) != 0 && count % rarest_search != 0)
        return std::nullopt;
    search_result result = search_signal(window, features, hints, thorough);
    state.last_searched = std::move(features);
    if (result.refuted.outweighs(d_refuted))
        d_refuted = result.refuted;
    return result.found;
}

} // namespace gr::blindturbo::demodulation
