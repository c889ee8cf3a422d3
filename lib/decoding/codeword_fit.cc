// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoding/codeword_fit.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {
namespace {

// Noise passes less often than e^-margin.
constexpr double margin = 8;
constexpr double impulse_limit = 4; // times the root mean square

} // namespace

bool fits_better_than_noise(const decoding_plan& plan, const std::uint8_t* bytes,
                            const float* symbols, const channel_estimate& channel)
{
    const double limit = impulse_limit * channel.level * std::hypot(1, channel.sigma);
    double correlation = 0;
    double energy = 0;
    std::size_t count = 0;
    const auto compare = [&](std::int32_t place, unsigned bit) {
        if (place == not_sent)
            return;
        const double symbol = symbols[place];
        if (!(std::abs(symbol) <= limit) || symbol == 0)
            return;
        correlation += symbol * (2 * static_cast<int>(bit) - 1);
        energy += symbol * symbol;
        ++count;
    };
    for (std::size_t encoder = 0; encoder < 2; ++encoder) {
        const trellis& machine = plan.machines[encoder];
        const encoder_layout& places = plan.layout.encoders[encoder];
        unsigned state = 0;
        for (std::size_t step = 0; step < places.steps; ++step) {
            unsigned input = machine.flush_input[state];
            if (step < plan.bits) {
                const unsigned bit = plan.orders[encoder][step];
                input = bytes[bit / 8] >> (7 - bit % 8) & 1;
            }
            const auto branch = machine.branches[state][input];
            compare(places.input[step], input);
            for (unsigned p = 0; p < places.parities; ++p)
                compare(places.parity[step * places.parities + p],
                        branch.parities >> p & 1);
            state = branch.next;
        }
    }
    if (correlation <= 0)
        return false;
    // Noise comes this close to a given direction with chance unexplained^(count / 2).
    const double unexplained = 1 - correlation * correlation / (energy * count);
    return unexplained < std::exp(-2 * (plan.bits * std::log(2) + margin) / count);
}

} // namespace gr::blindturbo
