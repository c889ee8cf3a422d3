// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/frames_needed.h"

#include <boost/random/normal_distribution.hpp>
#include <boost/random/taus88.hpp>
#include <boost/random/uniform_01.hpp>

#include <numeric>

namespace gr::blindturbo {
namespace {

constexpr std::size_t simulated_steps = 2048;
// The evidence for a step must pay for the choice among K, and outlast its own scatter.
constexpr double choice_margin = 1.3;
// With fewer frames than 2·log2(K) and these few more, two columns are often equal.
constexpr double spare_frames = 3;
// The least evidence that the simulation can tell from none.
constexpr double least_evidence = 1e-3;

//! The nats that one step of one frame gives for the right entry.
double evidence_per_step(const workbench& bench, const beliefs& source, double sigma)
{
    const trellis& machine = bench.encoders[1];
    const auto& places = bench.layout.encoders[1];
    boost::random::taus88 generator;
    boost::random::uniform_01<float> uniform;
    boost::random::normal_distribution<float> noise(0, sigma);
    const float scale = 2 / (sigma * sigma);

    aligned_vector<float> input(simulated_steps * batch_lanes);
    aligned_vector<float> parity(input.size() * machine.parities);
    std::array<std::uint8_t, batch_lanes> states{};
    for (std::size_t step = 0; step < simulated_steps; ++step) {
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            const float ratio =
                source.of_bit.row(generator() %
                                  bench.bits)[generator() % source.frames.size()] /
                ratio_table::steps_per_nat;
            input[step * batch_lanes + lane] = ratio;
            const auto& branch =
                machine.branches[states[lane]]
                                [uniform(generator) * (1 + std::exp(-ratio)) < 1];
            states[lane] = branch.next;
            for (unsigned output = 0; output < machine.parities; ++output)
                if (places.parity[step % bench.bits * machine.parities + output] !=
                    not_sent)
                    parity[(step * machine.parities + output) * batch_lanes + lane] =
                        scale * (((branch.parities >> output & 1) != 0 ? 1 : -1) +
                                 noise(generator));
        }
    }

    bcjr decoder(machine, simulated_steps);
    const auto total_fit = [&] {
        alignas(64) std::array<float, batch_lanes> fit{};
        decoder.measure_fit(input.data(), parity.data(), fit.data());
        return std::accumulate(fit.begin(), fit.end(), 0.0);
    };
    const double informed = total_fit();
    std::fill(input.begin(), input.end(), 0);
    return (informed - total_fit()) / input.size();
}

} // namespace

std::size_t frames_needed(const workbench& bench, const beliefs& source, double sigma)
{
    const double evidence = evidence_per_step(bench, source, std::max(sigma, 0.1));
    return std::ceil(std::max(2 * std::log2(bench.bits) + spare_frames,
                              choice_margin * std::log(bench.bits) /
                                  std::max(evidence, least_evidence)));
}

} // namespace gr::blindturbo
