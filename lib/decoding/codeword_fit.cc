// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoding/codeword_fit.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {
namespace {

constexpr double impulse_limit = 4; // times the root mean square

// Noise passes less often than e^-margin.
constexpr double noise_margin = 8;

// An encoder is refuted if it shows under this share of the other's level, and chance
// would have to make up this many deviations.
constexpr double least_level_share = 0.7;
constexpr double most_deviations = 4;

//! Of symbols that are multiplied by the signs that the codeword gives them.
struct symbol_sums {
    double count = 0;
    double sum = 0;
    double squares = 0;

    double mean() const { return sum / count; }
    double scatter() const { return squares - sum * mean(); }
};

symbol_sums compare(const decoding_plan& plan, std::size_t encoder,
                    const std::uint8_t* bytes, const float* symbols, double limit)
{
    symbol_sums sums;
    const auto add = [&](std::int32_t place, unsigned bit) {
        const double symbol = place == not_sent ? 0 : symbols[place];
        if (symbol != 0 && std::abs(symbol) <= limit) {
            sums.count += 1;
            sums.sum += symbol * (2.0 * bit - 1);
            sums.squares += symbol * symbol;
        }
    };
    const trellis& machine = plan.machines[encoder];
    const encoder_symbols& places = plan.layout.encoders[encoder];
    unsigned state = machine.boundary.start_state.value();
    for (std::size_t step = 0; step < places.steps; ++step) {
        unsigned input = machine.flush_input[state];
        if (step < plan.bits) {
            const unsigned bit = plan.orders[encoder][step];
            input = packed_bit(bytes, bit);
        }
        const auto branch = machine.branches[state][input];
        add(places.input[step], input);
        for (unsigned p = 0; p < places.parities; ++p)
            add(places.parity[step * places.parities + p], branch.parities >> p & 1);
        state = branch.next;
    }
    return sums;
}

bool beats_noise(const symbol_sums& all, std::size_t bits)
{
    // Noise comes this close to a given direction with chance unexplained^(count / 2).
    const double unexplained = all.scatter() / all.squares;
    return all.sum > 0 &&
           unexplained < std::exp(-2 * (bits * std::log(2) + noise_margin) / all.count);
}

bool is_lopsided(const symbol_sums& first, const symbol_sums& second)
{
    const double low = std::min(first.mean(), second.mean());
    const double high = std::max(first.mean(), second.mean());
    const double variance =
        (first.scatter() + second.scatter()) / (first.count + second.count);
    return low < least_level_share * high &&
           std::pow((high - low) / most_deviations, 2) >
               variance * (1 / first.count + 1 / second.count);
}

} // namespace

bool codeword_fits(const decoding_plan& plan, const std::uint8_t* bytes,
                   const float* symbols, const channel_estimate& channel)
{
    const double limit = impulse_limit * channel.level * std::hypot(1, channel.sigma);
    const auto first = compare(plan, 0, bytes, symbols, limit);
    const auto second = compare(plan, 1, bytes, symbols, limit);
    const symbol_sums all{ first.count + second.count, first.sum + second.sum,
                           first.squares + second.squares };
    return first.count > 0 && second.count > 0 && beats_noise(all, plan.bits) &&
           !is_lopsided(first, second);
}

} // namespace gr::blindturbo
