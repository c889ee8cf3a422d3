// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/max_log_pass.h"

#include "kernels/lane_loading.h"
#include "kernels/trellis_shapes.h"

#include <algorithm>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/max_log_pass.cc"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernels/lane_masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<std::int16_t, 32> d;
using words = hn::Vec<decltype(d)>;
constexpr std::size_t lanes = hn::MaxLanes(d);
constexpr std::size_t row = std::max(lanes, transpose_block);

HWY_INLINE words widen(const std::int8_t* bytes)
{
    return PromoteTo(d, Load(hn::Rebind<std::int8_t, decltype(d)>(), bytes));
}

HWY_INLINE words limited(words value, words limit)
{
    return Min(Max(value, Neg(limit)), limit);
}

//! Fetches the input LLRs of steps `first` to `end`.
HWY_NOINLINE void gather(const max_log_job& job, std::size_t lane, std::size_t first,
                         std::size_t end, words* HWY_RESTRICT inputs)
{
    const std::int16_t* exchange = job.exchange + lane;
    const std::int32_t* order = job.order;
    if (job.systematic == nullptr) {
        for (std::size_t step = first; step < end; ++step)
            *inputs++ = Load(d, exchange + order[step] * row);
        return;
    }
    const std::int8_t* systematic = job.systematic + lane;
    const auto scale = LoadU(d, job.read_scale + lane);
    for (std::size_t step = first; step < end; ++step)
        *inputs++ = widen(systematic + step * row) +
                    MulFixedPoint15(Load(d, exchange + order[step] * row), scale);
}

//! Hands on what the posterior LLRs of steps `first` to `end` add to their inputs.
HWY_NOINLINE void scatter(const max_log_job& job, std::size_t lane, std::size_t first,
                          std::size_t end, const words* inputs, const words* posteriors)
{
    std::int16_t* exchange = job.exchange + lane;
    const std::int32_t* order = job.order + first;
    const std::size_t count = end - first;
    const auto limit = LoadU(d, job.limit + lane);
    if (job.systematic == nullptr) {
        for (std::size_t i = 0; i < count; ++i)
            Store(limited(posteriors[i] - inputs[i], limit), d,
                  exchange + order[i] * row);
    } else {
        const std::int8_t* systematic = job.systematic + first * row + lane;
        const auto scale = LoadU(d, job.write_scale + lane);
        for (std::size_t i = 0; i < count; ++i)
            Store(limited(widen(systematic + i * row) +
                              MulFixedPoint15(posteriors[i] - inputs[i], scale),
                          limit),
                  d, exchange + order[i] * row);
    }
    std::uint32_t* decisions = job.decisions;
    if (decisions == nullptr)
        return;
    auto weakest = LoadU(d, job.weakest + lane);
    for (std::size_t i = 0; i < count; ++i) {
        const std::uint32_t earlier_lanes =
            lanes == row || lane == 0 ? 0 : decisions[order[i]];
        decisions[order[i]] = earlier_lanes | lane_mask(d, posteriors[i] > Zero(d))
                                                  << lane;
        weakest = Min(weakest, Abs(posteriors[i]));
    }
    StoreU(weakest, d, job.weakest + lane);
}

//! As many lanes of a job as one vector holds.
template <typename Shape>
class recursion
{
public:
    recursion(const Shape& shape, const max_log_job& job, std::size_t lane)
        : d_shape(shape), d_job(job), d_lane(lane)
    {
    }

    HWY_NOINLINE void run() const
    {
        const auto [length, run_up] = d_job.windows;
        words* const inputs = reinterpret_cast<words*>(d_job.scratch);
        words* const posteriors = inputs + length + run_up;
        words* const alphas = posteriors + length;

        metrics alpha;
        start(alpha, d_job.machine->boundary.start_state);
        std::size_t gathered = 0;
        for (std::size_t first = 0; first < d_job.bits; first += length) {
            const std::size_t end = std::min(first + length, d_job.bits);
            const std::size_t horizon = std::min(end + run_up, d_job.bits);
            for (std::size_t i = 0; i < gathered - first; ++i)
                inputs[i] = inputs[length + i];
            gather(d_job, d_lane, gathered, horizon, inputs + (gathered - first));
            gathered = horizon;
            sweep_forward(first, end, inputs, alpha, alphas);
            sweep_backward(first, end, horizon, inputs, alphas, posteriors);
            scatter(d_job, d_lane, first, end, inputs, posteriors);
        }
    }

private:
    using metrics = words[Shape::state_capacity];
    using branch_metrics = words[2U << Shape::parity_capacity];

    // Steps between normalizations. With the limits on the inputs, a forward plus a
    // backward metric then stays within 16 bits, and additions need not saturate.
    static constexpr std::size_t drift_steps = Shape::is_fixed ? 8 : 4;

    const std::int8_t* parity_at(std::size_t step) const
    {
        return d_job.parity + step * d_shape.parities * row + d_lane;
    }

    //! A label's metric is the sum of the LLRs of its ones.
    HWY_INLINE void weigh(words input, const std::int8_t* parity,
                          branch_metrics& gamma) const
    {
        gamma[0] = Zero(d);
        gamma[1] = input;
        HWY_UNROLL(4)
        for (unsigned p = 0; p < d_shape.parities; ++p) {
            const auto llr = widen(parity + p * row);
            for (unsigned label = 0; label < 2U << p; ++label)
                gamma[label | 2U << p] = gamma[label] + llr;
        }
    }

    HWY_INLINE void copy(const words* from, words* to) const
    {
        BLINDTURBO_UNROLL
        for (unsigned state = 0; state < d_shape.states; ++state)
            to[state] = from[state];
    }

    HWY_INLINE void start(metrics& values, std::optional<unsigned> known) const
    {
        BLINDTURBO_UNROLL
        for (unsigned state = 0; state < d_shape.states; ++state)
            values[state] =
                Set(d, known.value_or(state) != state ? max_log_impossible : 0);
    }

    HWY_INLINE void normalize(metrics& values) const
    {
        const auto reference = values[0];
        BLINDTURBO_UNROLL
        for (unsigned state = 0; state < d_shape.states; ++state)
            values[state] -= reference;
    }

    HWY_INLINE void advance(const branch_metrics& gamma, metrics& alpha) const
    {
        metrics next;
        BLINDTURBO_UNROLL
        for (unsigned state = 0; state < d_shape.states; ++state) {
            const unsigned other = state + d_shape.states;
            next[state] = Max(alpha[state >> 1] + gamma[d_shape.label(state)],
                              alpha[other >> 1] + gamma[d_shape.label(other)]);
        }
        copy(next, alpha);
    }

    //! Returns the step's posterior LLR if `Decide`, for which it needs `alpha`.
    template <bool Decide>
    HWY_INLINE words retreat(const branch_metrics& gamma, const words* alpha,
                             metrics& beta) const
    {
        words best[2] = { Zero(d), Zero(d) };
        metrics earlier;
        BLINDTURBO_UNROLL
        for (unsigned turn = 0; turn < d_shape.states; ++turn) {
            // The two states of a butterfly in turn, which frees their successors'
            // registers.
            const unsigned state = turn / 2 + turn % 2 * (d_shape.states / 2);
            words onward[2];
            for (unsigned bit = 0; bit < 2; ++bit) {
                const unsigned edge = d_shape.edge(state, bit);
                onward[bit] =
                    beta[edge & (d_shape.states - 1)] + gamma[d_shape.label(edge)];
                if constexpr (Decide) {
                    const auto path = alpha[state] + onward[bit];
                    best[bit] = turn == 0 ? path : Max(best[bit], path);
                }
            }
            earlier[state] = Max(onward[0], onward[1]);
        }
        copy(earlier, beta);
        return best[1] - best[0];
    }

    HWY_INLINE void sweep_forward(std::size_t first, std::size_t end, const words* inputs,
                                  metrics& carried, words* HWY_RESTRICT alphas) const
    {
        metrics alpha;
        copy(carried, alpha);
        const std::int8_t* parity = parity_at(first);
        for (std::size_t i = 0; i < end - first;) {
            normalize(alpha);
            for (const auto stop = std::min(i + drift_steps, end - first); i < stop;
                 ++i) {
                copy(alpha, alphas + i * d_shape.states);
                branch_metrics gamma;
                weigh(inputs[i], parity + i * d_shape.parities * row, gamma);
                advance(gamma, alpha);
            }
        }
        copy(alpha, carried);
    }

    HWY_INLINE void sweep_backward(std::size_t first, std::size_t end,
                                   std::size_t horizon, const words* inputs,
                                   const words* alphas,
                                   words* HWY_RESTRICT posteriors) const
    {
        // A window's run-up ends like an open trellis, unless it reaches the real end.
        static constexpr trellis_boundary open;
        const auto& ending = horizon == d_job.bits ? d_job.machine->boundary : open;
        const std::int8_t* parity = parity_at(first);
        const std::size_t stride = d_shape.parities * row;
        metrics beta;
        start(beta, ending.end_state);
        branch_metrics gamma;
        for (std::size_t i = ending.tail_steps; i-- > 0;) {
            weigh(widen(d_job.tail_input + i * row + d_lane), parity_at(horizon + i),
                  gamma);
            retreat<false>(gamma, nullptr, beta);
        }
        const std::size_t count = end - first;
        for (std::size_t i = horizon - first; i > count;) {
            normalize(beta);
            for (const auto stop = i - std::min(drift_steps, i - count); i > stop;) {
                --i;
                weigh(inputs[i], parity + i * stride, gamma);
                retreat<false>(gamma, nullptr, beta);
            }
        }
        // The next window's rows are scattered, so the processor cannot foresee them.
        const std::int32_t* coming = d_job.order + std::min(horizon, d_job.bits - count);
        const std::int16_t* exchange = d_job.exchange;
        for (std::size_t i = count; i > 0;) {
            normalize(beta);
            for (const auto stop = i - std::min(drift_steps, i); i > stop;) {
                --i;
                hwy::Prefetch(exchange + coming[i] * row);
                weigh(inputs[i], parity + i * stride, gamma);
                posteriors[i] = retreat<true>(gamma, alphas + i * d_shape.states, beta);
            }
        }
    }

    const Shape& d_shape;
    const max_log_job& d_job;
    const std::size_t d_lane;
};

void max_log_pass(const max_log_job& job)
{
    if (job.decisions != nullptr)
        std::fill_n(job.weakest, row, std::numeric_limits<std::int16_t>::max());
    using shapes = std::conditional_t<(lanes > 1), preset_shapes, shape_list<>>;
    shapes::visit(*job.machine, [&](const auto& shape) {
        for (std::size_t lane = 0; lane < row; lane += lanes)
            recursion(shape, job, lane).run();
    });
}

std::size_t max_log_lanes() { return row; }

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

BLINDTURBO_DISPATCH(max_log_pass);
HWY_EXPORT(max_log_lanes);

std::size_t max_log_lanes() { return HWY_DYNAMIC_DISPATCH(max_log_lanes)(); }

max_log_windows max_log_windows_for(const trellis& machine, std::size_t steps_per_parity)
{
    // A shorter run-up loses frames, and a longer one time. The cap bounds the scratch
    // space of an encoder that sends hardly any parity.
    constexpr std::array<std::size_t, max_encoder_memory + 1> run_up_by_memory{
        0, 0, 24, 24, 48, 72, 96
    };
    constexpr std::size_t longest_run_up = 512;
    const std::size_t usual = run_up_by_memory[machine.memory];
    const std::size_t run_up =
        std::clamp(usual * steps_per_parity, usual, longest_run_up);
    // With 8 states, a window's forward metrics then fill 32 KB of first-level cache.
    return { run_up * 8 / 3, run_up };
}

std::size_t max_log_scratch_size(const trellis& machine, max_log_windows windows)
{
    return (windows.run_up + windows.length * (2 + machine.states)) * max_log_lanes();
}

} // namespace gr::blindturbo::kernels
#endif
