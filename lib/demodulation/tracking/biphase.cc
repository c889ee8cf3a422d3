// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/tracking/biphase.h"

#include <array>

namespace gr::blindturbo::demodulation {
namespace {

// The evidence, in nats, that a change of pairing needs. Less would follow a change
// sooner, and let a run of equal bits or noise fake one.
constexpr double change_cost = 30;

} // namespace

void pair_halves(symbol_block& block)
{
    const auto& halves = block.symbols;
    const auto [signal, noise] =
        measure_levels(block.during(longest(block.locks)), modulation::pm);
    // The product of two halves has the mean −signal within a symbol, and 0 between two.
    const double power = signal + noise;
    const double weight = signal > 0 ? signal / (power * power) : 0;

    // Viterbi's algorithm. In state s, symbols start at the halves of parity s.
    std::array<double, 2> score = {};
    std::vector<std::array<bool, 2>> changed(halves.size());
    for (std::size_t i = 0; i + 1 < halves.size(); ++i) {
        for (const std::size_t state : { 0, 1 }) {
            changed[i][state] = score[state] < score[1 - state] - change_cost;
            if (changed[i][state])
                score[state] = score[1 - state] - change_cost;
        }
        score[i % 2] -= weight * halves[i].real() * halves[i + 1].real();
    }

    buffer<sample> symbols;
    buffer<double> times;
    std::size_t state = score[1] > score[0] ? 1 : 0;
    for (std::size_t i = halves.size() - 1; i-- > 0;) {
        if (i % 2 == state) {
            symbols.push_back(halves[i] - halves[i + 1]);
            times.push_back((block.times[i] + block.times[i + 1]) / 2);
        }
        state = changed[i][state] ? 1 - state : state;
    }
    block.symbols.assign(symbols.rbegin(), symbols.rend());
    block.times.assign(times.rbegin(), times.rend());
}

} // namespace gr::blindturbo::demodulation
