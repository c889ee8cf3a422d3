// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/belief_lanes.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/belief_lanes.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernels/lane_masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<float, batch_lanes> df;

HWY_INLINE auto within(hn::Vec<decltype(df)> value, float limit)
{
    return Min(Max(value, Set(df, -limit)), Set(df, limit));
}

void round_ratios(const float* ratios, std::size_t rows, float scale, std::int8_t* bytes,
                  std::size_t stride)
{
    const hn::Rebind<std::int8_t, decltype(df)> d8;
    for (std::size_t row = 0; row < rows; ++row) {
        for (std::size_t lane = 0; lane < batch_lanes; lane += Lanes(df)) {
            const auto scaled =
                Load(df, ratios + row * batch_lanes + lane) * Set(df, scale);
            StoreU(DemoteTo(d8, NearestInt(within(scaled, INT8_MAX))), d8,
                   bytes + row * stride + lane);
        }
    }
}

std::uint16_t decide(const decision_job& job)
{
    unsigned disputed = 0;
    for (std::size_t step = 0; step < job.steps; ++step) {
        const std::int32_t bit = job.entries[step];
        if (bit < 0)
            continue;
        unsigned ones = 0;
        for (std::size_t lane = 0; lane < batch_lanes; lane += Lanes(df)) {
            const auto first = Load(df, job.of_bit + bit * batch_lanes + lane);
            const auto second = Load(df, job.of_step + step * batch_lanes + lane);
            const auto both =
                (first + within(second, job.trust)) * (second + within(first, job.trust));
            disputed |= lane_mask(df, both < Zero(df)) << lane;
            ones |= lane_mask(df, first + second > Zero(df)) << lane;
        }
        job.decisions[bit] = ones;
    }
    return disputed;
}

void follow_word(const word_job& job)
{
    for (std::size_t lane = 0; lane < batch_lanes; lane += Lanes(df)) {
        const auto expected = Load(df, job.expected + lane);
        auto deficit = Zero(df);
        auto worst = Zero(df);
        auto total = Load(df, job.total + lane);
        for (std::size_t row = 0; row < job.rows; ++row) {
            float* place = job.ratios + row * batch_lanes + lane;
            const auto heard = Load(df, place);
            const unsigned lanes = job.word[row] >> lane;
            const std::uint8_t sent[8] = { static_cast<std::uint8_t>(lanes),
                                           static_cast<std::uint8_t>(lanes >> 8) };
            const auto ratio = IfThenElse(LoadMaskBits(df, sent), heard, Neg(heard));
            Store(ratio, df, place);
            total += ratio;
            const auto shortfall =
                IfThenZeroElse(heard == Zero(df), expected) - within(ratio, job.limit);
            deficit = Max(deficit + shortfall, Zero(df));
            worst = Max(worst, deficit);
        }
        Store(worst, df, job.deficit + lane);
        Store(total, df, job.total + lane);
    }
}

void add_by_place(const place_job& job)
{
    const hn::RebindToSigned<decltype(df)> di;
    for (std::size_t row = 0; row < job.rows; ++row) {
        if (job.places[row] < 0)
            continue;
        auto sum = Zero(di);
        for (std::size_t lane = 0; lane < batch_lanes; lane += Lanes(df))
            sum += NearestInt(
                within(Load(df, job.ratios + row * batch_lanes + lane), job.limit) *
                Load(df, job.counted + lane) * Set(df, place_sum_steps));
        job.sums[job.places[row]] += GetLane(SumOfLanes(di, sum));
    }
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

HWY_EXPORT(round_ratios);
HWY_EXPORT(decide);
HWY_EXPORT(follow_word);
HWY_EXPORT(add_by_place);

void round_ratios(const float* ratios, std::size_t rows, float scale, std::int8_t* bytes,
                  std::size_t stride)
{
    HWY_DYNAMIC_DISPATCH(round_ratios)(ratios, rows, scale, bytes, stride);
}

std::uint16_t decide(const decision_job& job)
{
    return HWY_DYNAMIC_DISPATCH(decide)(job);
}

void follow_word(const word_job& job) { HWY_DYNAMIC_DISPATCH(follow_word)(job); }

void add_by_place(const place_job& job) { HWY_DYNAMIC_DISPATCH(add_by_place)(job); }

void add_by_place_plain(const place_job& job)
{
    for (std::size_t index = 0; index < job.rows * batch_lanes; ++index)
        if (const std::int32_t place = job.places[index / batch_lanes]; place >= 0)
            job.sums[place] +=
                std::lrint(std::clamp(job.ratios[index], -job.limit, job.limit) *
                           job.counted[index % batch_lanes] * place_sum_steps);
}

void round_ratios_plain(const float* ratios, std::size_t rows, float scale,
                        std::int8_t* bytes, std::size_t stride)
{
    for (std::size_t index = 0; index < rows * batch_lanes; ++index)
        bytes[index / batch_lanes * stride + index % batch_lanes] =
            std::lrint(std::clamp<float>(ratios[index] * scale, -INT8_MAX, INT8_MAX));
}

std::uint16_t decide_plain(const decision_job& job)
{
    unsigned disputed = 0;
    for (std::size_t step = 0; step < job.steps; ++step) {
        const std::int32_t bit = job.entries[step];
        if (bit < 0)
            continue;
        job.decisions[bit] = 0;
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            const float first = job.of_bit[bit * batch_lanes + lane];
            const float second = job.of_step[step * batch_lanes + lane];
            const float first_says = first + std::clamp(second, -job.trust, job.trust);
            const float second_says = second + std::clamp(first, -job.trust, job.trust);
            disputed |= (first_says * second_says < 0 ? 1U : 0U) << lane;
            job.decisions[bit] |= (first + second > 0 ? 1U : 0U) << lane;
        }
    }
    return disputed;
}

void follow_word_plain(const word_job& job)
{
    for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
        float deficit = 0;
        job.deficit[lane] = 0;
        for (std::size_t row = 0; row < job.rows; ++row) {
            float& ratio = job.ratios[row * batch_lanes + lane];
            ratio = (job.word[row] >> lane & 1) != 0 ? ratio : -ratio;
            job.total[lane] += ratio;
            if (ratio != 0)
                deficit += job.expected[lane] - std::clamp(ratio, -job.limit, job.limit);
            deficit = std::max(deficit, 0.0F);
            job.deficit[lane] = std::max(job.deficit[lane], deficit);
        }
    }
}

} // namespace gr::blindturbo::kernels
#endif
