// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/map_pass.h"

#include "kernels/flush_denormals.h"
#include "kernels/trellis_shapes.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/map_pass.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernels/lane_masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

// Metrics are probabilities, rescaled at each step by a power of two so that they sum to
// about 2^50. None falls below the floor, so no contradiction can leave all of them 0,
// and a forward times a backward metric stays within a float.
constexpr int total_exponent = 50;
constexpr float metric_total = 0x1p50F;
constexpr float metric_floor = 0x1p-14F;
constexpr float likelihood_floor = 0x1p-100F; // keeps the logarithm finite

constexpr int mantissa_bits = 23;
constexpr int exponent_bias = 127;
constexpr float ln_2 = 0.69314718F;

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<float, batch_lanes> df;
constexpr hn::RebindToSigned<decltype(df)> di;
using floats = hn::Vec<decltype(df)>;
using ints = hn::Vec<decltype(di)>;
constexpr std::size_t lanes = hn::MaxLanes(df);

HWY_INLINE ints exponent_of(floats x)
{
    return hn::ShiftRight<mantissa_bits>(BitCast(di, x)) - Set(di, exponent_bias);
}

HWY_INLINE floats times_power_of_two(floats x, ints exponent)
{
    return BitCast(df, BitCast(di, x) + hn::ShiftLeft<mantissa_bits>(exponent));
}

//! e^-|llr| to 3e-6, from the Taylor series about the nearest power of two.
HWY_INLINE floats unlikely_weight(floats llr)
{
    const auto size = Abs(llr);
    const auto x = IfThenElse(size < Set(df, max_llr), size, Set(df, max_llr));
    // Adding this leaves the nearest integer in the low bits of the mantissa.
    const auto rounder = Set(df, 0x1.8p23F);
    const auto shifted = NegMulAdd(x, Set(df, 1 / ln_2), rounder);
    const auto rest = MulAdd(shifted - rounder, Set(df, ln_2), x);
    auto series = MulAdd(rest, Set(df, -1.0F / 120), Set(df, 1.0F / 24));
    series = MulAdd(rest, series, Set(df, -1.0F / 6));
    series = MulAdd(rest, series, Set(df, 0.5F));
    series = MulAdd(rest, series, Set(df, -1.0F));
    series = MulAdd(rest, series, Set(df, 1.0F));
    return times_power_of_two(series, BitCast(di, shifted));
}

//! log(a / b) to 5e-6, as a power of two and the series of 2 atanh((a - b) / (a + b)).
HWY_INLINE floats log_ratio(floats a, floats b)
{
    const auto half = Set(di, 1 << (mantissa_bits - 1));
    const auto power =
        hn::ShiftRight<mantissa_bits>(BitCast(di, a) - BitCast(di, b) + half);
    const auto near = times_power_of_two(b, power);
    const auto z = (a - near) / (a + near);
    const auto square = z * z;
    const auto series = MulAdd(
        square, MulAdd(square, Set(df, 2.0F / 5), Set(df, 2.0F / 3)), Set(df, 2.0F));
    return MulAdd(ConvertTo(df, power), Set(df, ln_2), z * series);
}

//! As many lanes of a job as one vector holds.
template <typename Shape>
class recursion
{
public:
    recursion(const Shape& shape, const map_job& job, std::size_t lane)
        : d_shape(shape), d_job(job), d_lane(lane)
    {
    }

    void run()
    {
        if (d_job.fit != nullptr)
            sweep_forward<true>();
        else
            sweep_forward<false>();
        if (d_job.extrinsic != nullptr)
            sweep_backward();
    }

private:
    using metrics = floats[Shape::state_capacity];
    static constexpr unsigned pattern_capacity = 1U << Shape::parity_capacity;

    //! Likelihoods at one step, relative to that of the likelier value of each bit.
    struct step_weights {
        floats input[2];
        floats parity[pattern_capacity];
    };

    //! Returns the sum of the weights of all values of the step's bits.
    HWY_INLINE floats weigh(std::size_t step, step_weights& weights) const
    {
        const auto one = Set(df, 1.0F);
        auto llr = Load(df, d_job.input + step * batch_lanes + d_lane);
        auto weight = unlikely_weight(llr);
        auto total = one + weight;
        weights.input[0] = IfThenElse(llr > Zero(df), weight, one);
        weights.input[1] = IfThenElse(llr > Zero(df), one, weight);
        weights.parity[0] = one;
        const float* parity = d_job.parity + step * d_shape.parities * batch_lanes;
        HWY_UNROLL(4)
        for (unsigned p = 0; p < d_shape.parities; ++p) {
            llr = Load(df, parity + p * batch_lanes + d_lane);
            weight = unlikely_weight(llr);
            total = MulAdd(total, weight, total);
            const auto if_zero = IfThenElse(llr > Zero(df), weight, one);
            const auto if_one = IfThenElse(llr > Zero(df), one, weight);
            for (unsigned pattern = 0; pattern < 1U << p; ++pattern) {
                weights.parity[pattern | 1U << p] = weights.parity[pattern] * if_one;
                weights.parity[pattern] *= if_zero;
            }
        }
        return total;
    }

    HWY_INLINE floats sum(const metrics& values) const
    {
        floats parts[4] = { values[0], values[1], values[2], values[3] };
        for (unsigned state = 4; state < d_shape.states; state += 4)
            for (unsigned part = 0; part < 4; ++part)
                parts[part] += values[state + part];
        return (parts[0] + parts[1]) + (parts[2] + parts[3]);
    }

    HWY_INLINE ints rescaling(const metrics& values) const
    {
        return Set(di, total_exponent) - exponent_of(sum(values));
    }

    HWY_INLINE void copy(const floats* from, floats* to) const
    {
        BLINDTURBO_UNROLL
        for (unsigned state = 0; state < d_shape.states; ++state)
            to[state] = from[state];
    }

    //! Returns the exponent of the rescaling.
    HWY_INLINE ints advance(const step_weights& weights, metrics& alpha) const
    {
        const auto exponent = rescaling(alpha);
        floats gamma[2 * pattern_capacity];
        for (unsigned bit = 0; bit < 2; ++bit) {
            const auto scaled = times_power_of_two(weights.input[bit], exponent);
            for (unsigned pattern = 0; pattern < 1U << d_shape.parities; ++pattern)
                gamma[pattern << 1 | bit] = scaled * weights.parity[pattern];
        }
        metrics next;
        BLINDTURBO_UNROLL
        for (unsigned state = 0; state < d_shape.states; ++state) {
            const unsigned other = state + d_shape.states;
            next[state] = MulAdd(alpha[state >> 1], gamma[d_shape.label(state)],
                                 MulAdd(alpha[other >> 1], gamma[d_shape.label(other)],
                                        Set(df, metric_floor)));
        }
        copy(next, alpha);
        return exponent;
    }

    //! Returns the step's extrinsic LLR.
    HWY_INLINE floats retreat(const step_weights& weights, const metrics& alpha,
                              metrics& beta) const
    {
        const auto exponent = rescaling(beta);
        const floats input[2] = { times_power_of_two(weights.input[0], exponent),
                                  times_power_of_two(weights.input[1], exponent) };
        floats likelihood[2] = { Set(df, likelihood_floor), Set(df, likelihood_floor) };
        metrics earlier;
        BLINDTURBO_UNROLL
        for (unsigned state = 0; state < d_shape.states; ++state) {
            auto total = Set(df, metric_floor);
            for (unsigned bit = 0; bit < 2; ++bit) {
                const unsigned edge = d_shape.edge(state, bit);
                const auto onward = weights.parity[d_shape.label(edge) >> 1] *
                                    beta[edge & (d_shape.states - 1)];
                likelihood[bit] = MulAdd(alpha[state], onward, likelihood[bit]);
                total = MulAdd(input[bit], onward, total);
            }
            earlier[state] = total;
        }
        copy(earlier, beta);
        return Min(Max(log_ratio(likelihood[1], likelihood[0]), Set(df, -max_llr)),
                   Set(df, max_llr));
    }

    HWY_INLINE void start(metrics& values, std::optional<unsigned> known) const
    {
        BLINDTURBO_UNROLL
        for (unsigned state = 0; state < d_shape.states; ++state)
            values[state] =
                Set(df, known.value_or(state) != state ? metric_floor : metric_total);
    }

    floats* checkpoint(std::size_t step) const
    {
        return reinterpret_cast<floats*>(d_job.scratch) +
               step / map_window * d_shape.states;
    }

    template <bool WithFit>
    HWY_NOINLINE void sweep_forward() const
    {
        metrics alpha;
        start(alpha, d_job.machine->boundary.start_state);
        // The fit is log(alpha / divisor) less the exponents that were moved out of both.
        auto divisor = Set(df, 1.0F);
        auto exponent = Set(di, total_exponent);
        for (std::size_t step = 0; step < d_job.steps; ++step) {
            if (step % map_window == 0)
                copy(alpha, checkpoint(step));
            step_weights weights;
            const auto total = weigh(step, weights);
            const auto rescaled = advance(weights, alpha);
            if constexpr (WithFit) {
                divisor *= total;
                const auto excess = exponent_of(divisor);
                divisor = times_power_of_two(divisor, Neg(excess));
                exponent += rescaled + excess;
            }
        }
        if constexpr (WithFit) {
            const auto coins = Set(di, static_cast<int>(d_job.steps * d_shape.parities));
            BLINDTURBO_UNROLL
            for (unsigned state = 0; state < d_shape.states; ++state)
                if (!d_job.machine->boundary.may_end_in(state))
                    alpha[state] = Zero(df);
            const auto last = log_ratio(sum(alpha), divisor);
            StoreU(MulAdd(ConvertTo(df, coins - exponent), Set(df, ln_2), last), df,
                   d_job.fit + d_lane);
        }
    }

    HWY_NOINLINE void sweep_backward() const
    {
        metrics beta;
        start(beta, d_job.machine->boundary.end_state);
        for (std::size_t end = d_job.steps; end != 0;) {
            const std::size_t first = (end - 1) / map_window * map_window;
            step_weights weights[map_window];
            metrics alphas[map_window];
            metrics alpha;
            copy(checkpoint(first), alpha);
            for (std::size_t step = first; step < end; ++step) {
                copy(alpha, alphas[step - first]);
                weigh(step, weights[step - first]);
                advance(weights[step - first], alpha);
            }
            while (end != first) {
                --end;
                Store(retreat(weights[end - first], alphas[end - first], beta), df,
                      d_job.extrinsic + end * batch_lanes + d_lane);
            }
        }
    }

    const Shape& d_shape;
    const map_job d_job;
    const std::size_t d_lane;
};

void map_pass(const map_job& job)
{
    [[maybe_unused]] const flush_denormals guard;
    // Narrow vectors gain too little from fixed shapes to be worth their code.
    using shapes =
        std::conditional_t<(lanes >= 8 || HWY_ARCH_ARM), preset_shapes, shape_list<>>;
    shapes::visit(*job.machine, [&](const auto& shape) {
        for (std::size_t lane = 0; lane < batch_lanes; lane += lanes)
            if ((job.lanes >> lane & ((1U << lanes) - 1)) != 0)
                recursion(shape, job, lane).run();
    });
}

void map_exchange(const map_exchange_job& job)
{
    const auto limit = Set(df, map_exchange_limit);
    floats weakest[batch_lanes / lanes];
    for (auto& part : weakest)
        part = Set(df, HUGE_VALF);
    for (std::size_t step = 0; step < job.bits; ++step) {
        const float* systematic = job.systematic + job.order[step] * batch_lanes;
        float* other_input = job.other_input + job.other_step[step] * batch_lanes;
        std::uint32_t ones = 0;
        for (std::size_t lane = 0; lane < batch_lanes; lane += lanes) {
            const auto extrinsic = Load(df, job.extrinsic + step * batch_lanes + lane);
            const auto posterior =
                Load(df, job.input + step * batch_lanes + lane) + extrinsic;
            ones |= lane_mask(df, posterior > Zero(df)) << lane;
            weakest[lane / lanes] = Min(weakest[lane / lanes], Abs(posterior));
            Store(Min(Max(Load(df, systematic + lane) + extrinsic, Neg(limit)), limit),
                  df, other_input + lane);
        }
        job.decisions[job.order[step]] = ones;
    }
    for (std::size_t lane = 0; lane < batch_lanes; lane += lanes)
        StoreU(weakest[lane / lanes], df, job.weakest + lane);
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

BLINDTURBO_DISPATCH(map_pass);
BLINDTURBO_DISPATCH(map_exchange);

} // namespace gr::blindturbo::kernels
#endif
