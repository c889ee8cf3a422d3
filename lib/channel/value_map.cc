// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/value_map.h"

#include <algorithm>

namespace gr::blindturbo {
namespace {

// Further apart would blank weaker pulses whole, and more between lone impulses.
constexpr std::size_t pulse_reach = 12;

void blank_pulses(const impulse_limits& limits, const float* symbols, std::size_t count,
                  float* results)
{
    std::size_t after_last = 0;
    for (std::size_t index = 0; index < count; ++index) {
        if (!limits.is_impulse(symbols[index]))
            continue;
        if (after_last > 0 && index - after_last < pulse_reach)
            std::fill(results + after_last - 1, results + index + 1, 0.0F);
        after_last = index + 1;
    }
}

} // namespace

value_map::value_map(const std::vector<knot>& knots, std::vector<float> results)
    : d_results(std::move(results))
{
    std::size_t size = 1;
    while (size <= knots.size())
        size *= 2;
    d_values.resize(size, HUGE_VALF);
    std::transform(knots.begin(), knots.end(), d_values.begin(),
                   [](const knot& each) { return each.value; });
    d_results.push_back(d_results.back());
}

value_map::position value_map::locate(float value) const
{
    // Noise would make any branch unpredictable, such as those of std::upper_bound().
    value = std::max(value, d_values.front());
    std::size_t knot = 0;
    for (std::size_t step = d_values.size() / 2; step > 0; step /= 2)
        knot += step * static_cast<std::size_t>(d_values[knot + step] <= value);
    const double low = d_values[knot];
    return { knot, static_cast<float>((value - low) / (d_values[knot + 1] - low)) };
}

std::size_t value_map::nearest(float value) const
{
    const auto [knot, onward] = locate(value);
    return knot + static_cast<std::size_t>(onward > 0.5F);
}

void value_map::apply(const float* symbols, std::size_t count, float* results) const
{
    std::transform(symbols, symbols + count, results, [this](float symbol) {
        if (!std::isfinite(symbol) || (erases_zero && symbol == 0))
            return symbol;
        const auto [knot, onward] = locate(symbol);
        const double low = d_results[knot];
        return static_cast<float>(low + onward * (d_results[knot + 1] - low));
    });
    if (pulses)
        blank_pulses(*pulses, symbols, count, results);
}

} // namespace gr::blindturbo
