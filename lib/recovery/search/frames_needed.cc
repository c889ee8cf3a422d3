// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/search/frames_needed.h"

#include <boost/random/normal_distribution.hpp>
#include <boost/random/taus88.hpp>
#include <boost/random/uniform_01.hpp>

namespace gr::blindturbo {
namespace {

// More steps would sharpen the estimate, but every attempt pays for them.
constexpr std::size_t simulated_steps = 2048;
// The evidence for a step must pay for the choice among K, and outlast its own scatter.
constexpr double choice_margin = 1.3;
// With fewer frames than 2·log2(K) and these few more, two columns are often equal.
constexpr double spare_frames = 3;
// The least evidence that the simulation can tell from none.
constexpr double least_evidence = 1e-3;
// Less noise changes nothing, and none at all would divide by zero.
constexpr double least_sigma = 0.1;

//! The nats that one step of one frame gives for the right entry.
double evidence_per_step(const recovery_context& context, const turbo_llrs& llrs,
                         double sigma)
{
    const trellis& machine = context.second_trellis();
    const auto& symbols = context.second_symbols();
    boost::random::taus88 generator;
    boost::random::uniform_01<float> uniform;
    boost::random::normal_distribution<float> noise(0, sigma);
    const float scale = 2 / (sigma * sigma);

    aligned_vector<float> input(simulated_steps * batch_lanes);
    aligned_vector<float> parity(input.size() * machine.parities);
    std::array<std::uint8_t, batch_lanes> states{};
    states.fill(machine.boundary.start_state.value());
    for (std::size_t step = 0; step < simulated_steps; ++step) {
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            const float llr =
                llrs.messages().of_bit.row(
                    generator() % context.bits())[generator() % llrs.frames().size()] /
                llr_table::units_per_nat;
            input[step * batch_lanes + lane] = llr;
            const auto& branch =
                machine.branches[states[lane]]
                                [uniform(generator) * (1 + std::exp(-llr)) < 1];
            states[lane] = branch.next;
            for (unsigned output = 0; output < machine.parities; ++output)
                if (symbols.parity[step % context.bits() * machine.parities + output] !=
                    not_sent)
                    parity[(step * machine.parities + output) * batch_lanes + lane] =
                        scale * (((branch.parities >> output & 1) != 0 ? 1 : -1) +
                                 noise(generator));
        }
    }

    bcjr decoder(machine, simulated_steps);
    const double informed = total_fit(decoder, input, parity);
    std::fill(input.begin(), input.end(), 0);
    return (informed - total_fit(decoder, input, parity)) / input.size();
}

} // namespace

std::size_t frames_needed(const recovery_context& context, const turbo_llrs& llrs,
                          double sigma)
{
    const double evidence =
        evidence_per_step(context, llrs, std::max(sigma, least_sigma));
    return std::ceil(std::max(2 * std::log2(context.bits()) + spare_frames,
                              choice_margin * std::log(context.bits()) /
                                  std::max(evidence, least_evidence)));
}

} // namespace gr::blindturbo
