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

template <typename Visit>
void value_map::locate(const float* symbols, std::size_t count, const Visit& visit) const
{
    // Binary searches side by side, and without branches, which noise would make
    // unpredictable.
    constexpr std::size_t block = 64;
    for (std::size_t first = 0; first < count; first += block) {
        const std::size_t size = std::min(block, count - first);
        const float* values = symbols + first;
        std::array<unsigned, block> knots{};
        for (unsigned step = d_values.size() / 2; step > 0; step /= 2)
            for (std::size_t i = 0; i < size; ++i)
                knots[i] +=
                    step * static_cast<unsigned>(d_values[knots[i] + step] <= values[i]);
        for (std::size_t i = 0; i < size; ++i) {
            if (!std::isfinite(values[i]) || (erases_zero && values[i] == 0))
                continue;
            const double low = d_values[knots[i]];
            visit(first + i, knots[i],
                  std::max(0.0, values[i] - low) / (d_values[knots[i] + 1] - low));
        }
    }
}

void value_map::find_nearest(const float* symbols, std::size_t count,
                             std::uint16_t* numbers) const
{
    std::fill_n(numbers, count, 0);
    locate(symbols, count, [&](std::size_t index, unsigned knot, double onward) {
        numbers[index] = 1 + knot + static_cast<unsigned>(onward > 0.5);
    });
}

void value_map::apply(const float* symbols, std::size_t count, float* results) const
{
    std::copy_n(symbols, count, results);
    locate(symbols, count, [&](std::size_t index, unsigned knot, double onward) {
        const double low = d_results[knot];
        results[index] = static_cast<float>(low + onward * (d_results[knot + 1] - low));
    });
    if (pulses)
        blank_pulses(*pulses, symbols, count, results);
}

} // namespace gr::blindturbo
