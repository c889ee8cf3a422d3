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

metrics start(std::optional<unsigned> known)
{
    metrics values{};
    for (unsigned state = 0; state < values.size(); ++state)
        values[state] = known.value_or(state) != state ? max_log_impossible : 0;
    return values;
}

class plain_lane
{
public:
    plain_lane(const max_log_job& job, std::size_t lane)
        : d_job(job), d_machine(*job.machine), d_lane(lane), d_lanes(max_log_lanes())
    {
        for (std::size_t step = 0; step < job.bits; ++step) {
            const int told = at(job.exchange, job.order[step]);
            d_inputs.push_back(job.systematic == nullptr
                                   ? told
                                   : at(job.systematic, step) +
                                         scaled(told, job.read_scale[lane]));
        }
        for (std::size_t step = 0; step < d_machine.boundary.tail_steps; ++step)
            d_inputs.push_back(at(job.tail_input, step));
    }

    void run() const
    {
        std::vector<metrics> alpha{ start(d_machine.boundary.start_state) };
        for (std::size_t step = 0; step < d_job.bits; ++step)
            alpha.push_back(advance(step, alpha[step]));
        for (std::size_t first = 0; first < d_job.bits; first += d_job.windows.length) {
            const std::size_t end = std::min(first + d_job.windows.length, d_job.bits);
            std::size_t step = end + d_job.windows.run_up;
            if (step >= d_job.bits)
                step = d_inputs.size();
            metrics beta = start(step == d_inputs.size() ? d_machine.boundary.end_state
                                                         : std::nullopt);
            while (step-- > first) {
                if (step < end)
                    hand_on(step, posterior(step, alpha[step], beta));
                beta = retreat(step, beta);
            }
        }
    }

private:
    template <typename T>
    T& at(T* rows, std::size_t row) const
    {
        return rows[row * d_lanes + d_lane];
    }

    int gamma(std::size_t step, unsigned state, unsigned bit) const
    {
        int sum = bit != 0 ? d_inputs[step] : 0;
        for (unsigned p = 0; p < d_machine.parities; ++p)
            if ((d_machine.branches[state][bit].parities >> p & 1) != 0)
                sum += at(d_job.parity, step * d_machine.parities + p);
        return sum;
    }

    int onward(std::size_t step, unsigned state, unsigned bit, const metrics& beta) const
    {
        return gamma(step, state, bit) + beta[d_machine.branches[state][bit].next];
    }

    metrics advance(std::size_t step, const metrics& alpha) const
    {
        metrics next;
        next.fill(lowest);
        for (unsigned state = 0; state < d_machine.states; ++state)
            for (unsigned bit = 0; bit < 2; ++bit) {
                int& best = next[d_machine.branches[state][bit].next];
                best = std::max(best, alpha[state] + gamma(step, state, bit));
            }
        return next;
    }

    metrics retreat(std::size_t step, const metrics& beta) const
    {
        metrics earlier{};
        for (unsigned state = 0; state < d_machine.states; ++state)
            earlier[state] =
                std::max(onward(step, state, 0, beta), onward(step, state, 1, beta));
        return earlier;
    }

    int posterior(std::size_t step, const metrics& alpha, const metrics& beta) const
    {
        std::array<int, 2> best{ lowest, lowest };
        for (unsigned state = 0; state < d_machine.states; ++state)
            for (unsigned bit = 0; bit < 2; ++bit)
                best[bit] =
                    std::max(best[bit], alpha[state] + onward(step, state, bit, beta));
        return best[1] - best[0];
    }

    void hand_on(std::size_t step, int ratio) const
    {
        int told = ratio - d_inputs[step];
        if (d_job.systematic != nullptr)
            told = at(d_job.systematic, step) + scaled(told, d_job.write_scale[d_lane]);
        const int limit = d_job.limit[d_lane];
        at(d_job.exchange, d_job.order[step]) = std::clamp(told, -limit, limit);
        if (d_job.decisions == nullptr)
            return;
        d_job.decisions[d_job.order[step]] |= (ratio > 0 ? 1U : 0U) << d_lane;
        d_job.weakest[d_lane] = std::min<int>(d_job.weakest[d_lane], std::abs(ratio));
    }

    const max_log_job& d_job;
    const trellis& d_machine;
    const std::size_t d_lane;
    const std::size_t d_lanes;
    std::vector<int> d_inputs;
};

} // namespace

void max_log_pass_plain(const max_log_job& job)
{
    if (job.decisions != nullptr) {
        std::fill_n(job.decisions, job.bits, 0);
        std::fill_n(job.weakest, max_log_lanes(),
                    std::numeric_limits<std::int16_t>::max());
    }
    for (std::size_t lane = 0; lane < max_log_lanes(); ++lane)
        plain_lane(job, lane).run();
}

} // namespace gr::blindturbo::kernels
