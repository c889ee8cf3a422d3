// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/dsp/blanker.h"

#include <volk/volk.h>

#include <numeric>

namespace gr::blindturbo::demodulation {
namespace {

// An impulse has this many times the usual power. Noise gets there once in ten million
// samples, and a higher threshold would leave more of each click in.
constexpr float impulse_power = 16;

//! The median of some cells' levels, which an impulse or two among them does not move.
float usual_level(std::vector<float>::const_iterator first,
                  std::vector<float>::const_iterator end)
{
    std::vector<float> levels(first, end);
    const auto middle = levels.begin() + levels.size() / 2;
    std::nth_element(levels.begin(), middle, levels.end());
    return levels.empty() ? 0 : *middle;
}

} // namespace

void blank_impulses(sample* samples, std::size_t size, std::size_t first, std::size_t end)
{
    const std::size_t from = first - std::min(first, blanker_reach);
    buffer<float> powers(std::min(size, end + blanker_reach) - from);
    volk_32fc_magnitude_squared_32f(powers.data(), samples + from, powers.size());
    std::vector<float> levels;
    for (auto cell = powers.begin();
         powers.end() - cell >= std::ptrdiff_t{ blanker_cell }; cell += blanker_cell)
        levels.push_back(std::reduce(cell, cell + blanker_cell) / blanker_cell);
    if (levels.size() < 2)
        return;

    const float safe = impulse_power * *std::min_element(levels.begin(), levels.end());
    constexpr std::size_t reach = blanker_reach / blanker_cell;
    std::size_t measured = levels.size();
    float threshold = 0;
    for (std::size_t i = first; i < end; ++i) {
        if (powers[i - from] <= safe)
            continue;
        if (const auto cell = std::min((i - from) / blanker_cell, levels.size() - 1);
            cell != measured) {
            measured = cell;
            const auto own = levels.begin() + cell;
            const auto after = levels.begin() + std::min(cell + 1 + reach, levels.size());
            threshold =
                impulse_power * std::max(usual_level(own - std::min(cell, reach), own),
                                         usual_level(own + 1, after));
        }
        if (powers[i - from] > threshold)
            samples[i] = 0;
    }
}

} // namespace gr::blindturbo::demodulation
