// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/max_log_pass.h"

#include <algorithm>
#include <cstdlib>
#include <limits>
#include <vector>

namespace gr::blindturbo::kernels {
namespace {

// Wide enough to need no normalization, so that an overflow in the kernel shows.
using metrics = std::array<int, max_states>;
constexpr int lowest = std::numeric_limits<int>::min();

int scaled(int value, int scale) { return (value * scale + (1 << 14)) >> 15; }
void keep_best(int& best, int value) { best = std::max(best, value); }

metrics start(std::optional<unsigned> known)
{
    metrics values{};
    for (unsigned state = 0; state < values.size(); ++state)
        values[state] = known.value_or(state) != state ? max_log_impossible : 0;
    return values;
}

void run_lane(const max_log_job& job, std::size_t lane)
{
    const trellis& machine = *job.machine;
    const std::size_t lanes = max_log_lanes();
    const auto at = [&](auto* rows, std::size_t row) -> auto&
    {
        return rows[row * lanes + lane];
    };

    std::vector<int> inputs;
    for (std::size_t step = 0; step < job.bits; ++step) {
        const int prior = at(job.exchange, job.order[step]);
        inputs.push_back(job.systematic == nullptr
                             ? prior
                             : at(job.systematic, step) +
                                   scaled(prior, job.read_scale[lane]));
    }
    for (std::size_t step = 0; step < machine.boundary.tail_steps; ++step)
        inputs.push_back(at(job.tail_input, step));

    const auto for_each_branch = [&](std::size_t step, const auto& visit) {
        for (unsigned state = 0; state < machine.states; ++state)
            for (unsigned bit = 0; bit < 2; ++bit) {
                const auto branch = machine.branches[state][bit];
                int gamma = bit != 0 ? inputs[step] : 0;
                for (unsigned p = 0; p < machine.parities; ++p)
                    if ((branch.parities >> p & 1) != 0)
                        gamma += at(job.parity, step * machine.parities + p);
                visit(state, bit, branch.next, gamma);
            }
    };
    const auto write = [&](std::size_t step, int posterior) {
        int value = posterior - inputs[step];
        if (job.systematic != nullptr)
            value = at(job.systematic, step) + scaled(value, job.write_scale[lane]);
        at(job.exchange, job.order[step]) =
            std::clamp<int>(value, -job.limit[lane], job.limit[lane]);
        if (job.decisions == nullptr)
            return;
        job.decisions[job.order[step]] |= (posterior > 0 ? 1U : 0U) << lane;
        job.weakest[lane] = std::min<int>(job.weakest[lane], std::abs(posterior));
    };

    metrics unreached;
    unreached.fill(lowest);
    std::vector<metrics> alpha(inputs.size() + 1, unreached);
    alpha[0] = start(machine.boundary.start_state);
    for (std::size_t step = 0; step < inputs.size(); ++step)
        for_each_branch(step, [&](unsigned state, unsigned, unsigned next, int gamma) {
            keep_best(alpha[step + 1][next], alpha[step][state] + gamma);
        });

    for (std::size_t first = 0; first < job.bits; first += job.windows.length) {
        const std::size_t end = std::min(first + job.windows.length, job.bits);
        const bool last = end + job.windows.run_up >= job.bits;
        metrics beta = start(last ? machine.boundary.end_state : std::nullopt);
        for (auto step = last ? inputs.size() : end + job.windows.run_up;
             step-- > first;) {
            metrics earlier = unreached;
            std::array<int, 2> best{ lowest, lowest };
            for_each_branch(
                step, [&](unsigned state, unsigned bit, unsigned next, int gamma) {
                    keep_best(earlier[state], gamma + beta[next]);
                    keep_best(best[bit], alpha[step][state] + gamma + beta[next]);
                });
            if (step < end)
                write(step, best[1] - best[0]);
            beta = earlier;
        }
    }
}

} // namespace

void max_log_pass_plain(const max_log_job& job)
{
    if (job.decisions != nullptr) {
        std::fill_n(job.decisions, job.bits, 0);
        std::fill_n(job.weakest, max_log_lanes(),
                    std::numeric_limits<std::int16_t>::max());
    }
    for (std::size_t lane = 0; lane < max_log_lanes(); ++lane)
        run_lane(job, lane);
}

} // namespace gr::blindturbo::kernels
