// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/map_pass.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace gr::blindturbo::kernels {
namespace {

using distribution = std::array<double, max_states>;

double probability(float llr, unsigned bit)
{
    const double limited = std::clamp(llr, -max_llr, max_llr);
    return 1 / (1 + std::exp(bit != 0 ? -limited : limited));
}

double normalize(distribution& states)
{
    const double sum = std::accumulate(states.begin(), states.end(), 0.0);
    for (auto& state : states)
        state /= sum;
    return sum;
}

void run_lane(const map_job& job, std::size_t lane)
{
    const trellis& machine = *job.machine;
    const auto input_weight = [&](std::size_t step, unsigned bit) {
        return probability(job.input[step * batch_lanes + lane], bit);
    };
    const auto parity_weight = [&](std::size_t step, trellis::branch branch) {
        double weight = 1;
        for (unsigned p = 0; p < machine.parities; ++p)
            weight *=
                2 * probability(
                        job.parity[(step * machine.parities + p) * batch_lanes + lane],
                        (branch.parities >> p) & 1);
        return weight;
    };

    std::vector<distribution> alpha(job.steps + 1);
    distribution beta{};
    for (unsigned state = 0; state < machine.states; ++state) {
        alpha[0][state] = machine.boundary.may_start_in(state) ? 1 : 0;
        beta[state] = machine.boundary.may_end_in(state) ? 1 : 0;
    }
    double fit = 0;
    for (std::size_t step = 0; step < job.steps; ++step) {
        for (unsigned state = 0; state < machine.states; ++state)
            for (unsigned bit = 0; bit < 2; ++bit) {
                const auto branch = machine.branches[state][bit];
                alpha[step + 1][branch.next] += alpha[step][state] *
                                                input_weight(step, bit) *
                                                parity_weight(step, branch);
            }
        fit += std::log(normalize(alpha[step + 1]));
    }
    if (job.fit != nullptr)
        job.fit[lane] = fit + std::log(std::inner_product(beta.begin(), beta.end(),
                                                          alpha[job.steps].begin(), 0.0));
    if (job.extrinsic == nullptr)
        return;

    for (std::size_t step = job.steps; step-- > 0;) {
        distribution earlier{};
        std::array<double, 2> likelihood{};
        for (unsigned state = 0; state < machine.states; ++state)
            for (unsigned bit = 0; bit < 2; ++bit) {
                const auto branch = machine.branches[state][bit];
                const double onward = parity_weight(step, branch) * beta[branch.next];
                likelihood[bit] += alpha[step][state] * onward;
                earlier[state] += input_weight(step, bit) * onward;
            }
        job.extrinsic[step * batch_lanes + lane] = std::clamp<double>(
            std::log(likelihood[1] / likelihood[0]), -max_llr, max_llr);
        normalize(earlier);
        beta = earlier;
    }
}

} // namespace

void map_pass_plain(const map_job& job)
{
    for (std::size_t lane = 0; lane < batch_lanes; ++lane)
        run_lane(job, lane);
}

void map_exchange_plain(const map_exchange_job& job)
{
    std::fill_n(job.weakest, batch_lanes, HUGE_VALF);
    std::fill_n(job.decisions, job.bits, 0);
    for (std::size_t step = 0; step < job.bits; ++step)
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            const std::size_t bit = job.order[step];
            const float extrinsic = job.extrinsic[step * batch_lanes + lane];
            const float posterior = job.input[step * batch_lanes + lane] + extrinsic;
            job.decisions[bit] |= (posterior > 0 ? 1U : 0U) << lane;
            job.weakest[lane] = std::min(job.weakest[lane], std::abs(posterior));
            job.other_input[job.other_step[step] * batch_lanes + lane] =
                std::clamp(job.systematic[bit * batch_lanes + lane] + extrinsic,
                           -map_exchange_limit, map_exchange_limit);
        }
}

} // namespace gr::blindturbo::kernels
