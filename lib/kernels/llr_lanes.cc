// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/llr_lanes.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/llr_lanes.cc"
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

// VOLK's conversion turns NaN into -128, the most certain of all values.
void round_llrs(const float* llrs, std::size_t rows, float scale, std::int8_t* bytes,
                std::size_t stride)
{
    const hn::RebindToSigned<decltype(df)> di;
    const hn::Rebind<std::int8_t, decltype(df)> d8;
    // Adding this leaves the nearest integer in the low bits of the mantissa.
    const auto rounder = Set(df, 0x1.8p23F);
    for (std::size_t row = 0; row < rows; ++row) {
        for (std::size_t lane = 0; lane < batch_lanes; lane += Lanes(df)) {
            auto llr = LoadU(df, llrs + row * batch_lanes + lane) * Set(df, scale);
            llr = IfThenElseZero(Abs(llr) < Set(df, HUGE_VALF), within(llr, INT8_MAX));
            // Not TruncateTo, which Highway 1.0.3 gets wrong on AVX3_DL.
            StoreU(DemoteTo(d8, BitCast(di, llr + rounder) - BitCast(di, rounder)), d8,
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

//! The mask of the lowest bits of `lanes`.
HWY_INLINE auto mask_of(unsigned lanes)
{
    const std::uint8_t bytes[8] = { static_cast<std::uint8_t>(lanes),
                                    static_cast<std::uint8_t>(lanes >> 8) };
    return LoadMaskBits(df, bytes);
}

HWY_INLINE void add_to(float* sum, hn::Vec<decltype(df)> term)
{
    StoreU(LoadU(df, sum) + term, df, sum);
}

HWY_INLINE void add_to(lane_moments& own, std::size_t lane, hn::Vec<decltype(df)> term)
{
    add_to(&own.count[lane], IfThenZeroElse(term == Zero(df), Set(df, 1)));
    add_to(&own.sum[lane], term);
    add_to(&own.squares[lane], term * term);
}

void sign_by_word(const std::vector<std::uint16_t>& word, float* llrs, float limit,
                  agreement_sums& sums)
{
    agreement_sums own = sums; // a copy, which `llrs` cannot alias
    for (std::size_t lane = 0; lane < batch_lanes; lane += Lanes(df)) {
        float* row = llrs + lane;
        for (const unsigned ones : word) {
            const auto llr = Load(df, row);
            const auto agreement = IfThenElse(mask_of(ones >> lane), llr, Neg(llr));
            Store(agreement, df, row);
            row += batch_lanes;
            add_to(&own.total[lane], agreement);
            add_to(own.limited, lane, within(agreement, limit));
            add_to(own.unsaturated, lane,
                   IfThenElseZero(Abs(llr) < Set(df, max_llr), agreement));
        }
    }
    sums = own;
}

HWY_INLINE auto excess(const float* row, const float* level, float limit)
{
    const auto agreement = Load(df, row);
    return IfThenZeroElse(agreement == Zero(df),
                          within(agreement, limit) - LoadU(df, level));
}

std::uint16_t cusum_alarms(const cusum_job& job)
{
    unsigned alarms = 0;
    for (std::size_t lane = 0; lane < batch_lanes; lane += Lanes(df)) {
        auto shortfall = Zero(df);
        auto input_excess = Zero(df);
        auto alarmed = FirstN(df, 0);
        const float* parity = job.parity + lane;
        for (std::size_t step = 0; step < job.steps; ++step) {
            input_excess += excess(job.input + step * batch_lanes + lane,
                                   &job.input_level[lane], job.limit);
            for (unsigned output = 0; output < job.parities;
                 ++output, parity += batch_lanes)
                shortfall -= excess(parity, &job.parity_level[lane], job.limit);
            alarmed = Or(alarmed, Min(shortfall, input_excess + input_excess) >
                                      LoadU(df, &job.threshold[lane]));
            const auto restart = shortfall <= Zero(df);
            shortfall = IfThenZeroElse(restart, shortfall);
            input_excess = IfThenZeroElse(restart, input_excess);
        }
        alarms |= lane_mask(df, alarmed) << lane;
    }
    return alarms;
}

void add_by_symbol(const std::vector<std::int32_t>& symbols, const float* rows, float low,
                   float high, std::uint16_t lanes, std::int64_t* sums)
{
    const hn::RebindToSigned<decltype(df)> di;
    for (std::size_t row = 0; row < symbols.size(); ++row) {
        if (symbols[row] < 0)
            continue;
        auto sum = Zero(di);
        for (std::size_t lane = 0; lane < batch_lanes; lane += Lanes(df))
            sum += NearestInt(Clamp(Load(df, rows + row * batch_lanes + lane),
                                    Set(df, low), Set(df, high)) *
                              IfThenElseZero(mask_of(lanes >> lane), Set(df, sum_units)));
        sums[symbols[row]] += GetLane(SumOfLanes(di, sum));
    }
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

BLINDTURBO_DISPATCH(round_llrs);
BLINDTURBO_DISPATCH(decide);
BLINDTURBO_DISPATCH(sign_by_word);
BLINDTURBO_DISPATCH(cusum_alarms);
BLINDTURBO_DISPATCH(add_by_symbol);

void round_llrs_plain(const float* llrs, std::size_t rows, float scale,
                      std::int8_t* bytes, std::size_t stride)
{
    for (std::size_t index = 0; index < rows * batch_lanes; ++index) {
        const float llr = llrs[index] * scale;
        bytes[index / batch_lanes * stride + index % batch_lanes] =
            std::isfinite(llr) ? std::lrint(std::clamp<float>(llr, -INT8_MAX, INT8_MAX))
                               : 0;
    }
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

void sign_by_word_plain(const std::vector<std::uint16_t>& word, float* llrs, float limit,
                        agreement_sums& sums)
{
    for (std::size_t index = 0; index < word.size() * batch_lanes; ++index) {
        const std::size_t lane = index % batch_lanes;
        llrs[index] *= (word[index / batch_lanes] >> lane & 1) != 0 ? 1 : -1;
        const auto add = [lane](lane_moments& own, float term) {
            own.count[lane] += term != 0 ? 1 : 0;
            own.sum[lane] += term;
            own.squares[lane] += term * term;
        };
        sums.total[lane] += llrs[index];
        add(sums.limited, std::clamp(llrs[index], -limit, limit));
        add(sums.unsaturated, std::abs(llrs[index]) < max_llr ? llrs[index] : 0);
    }
}

std::uint16_t cusum_alarms_plain(const cusum_job& job)
{
    unsigned alarms = 0;
    for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
        const auto excess = [&](const float* rows, std::size_t row, float level) {
            const float agreement = rows[row * batch_lanes + lane];
            return agreement == 0 ? 0
                                  : std::clamp(agreement, -job.limit, job.limit) - level;
        };
        float shortfall = 0;
        float input_excess = 0;
        for (std::size_t step = 0; step < job.steps; ++step) {
            input_excess += excess(job.input, step, job.input_level[lane]);
            for (unsigned output = 0; output < job.parities; ++output)
                shortfall -= excess(job.parity, step * job.parities + output,
                                    job.parity_level[lane]);
            if (std::min(shortfall, 2 * input_excess) > job.threshold[lane])
                alarms |= 1U << lane;
            if (shortfall <= 0)
                shortfall = input_excess = 0;
        }
    }
    return alarms;
}

void add_by_symbol_plain(const std::vector<std::int32_t>& symbols, const float* rows,
                         float low, float high, std::uint16_t lanes, std::int64_t* sums)
{
    for (std::size_t index = 0; index < symbols.size() * batch_lanes; ++index) {
        const std::int32_t symbol = symbols[index / batch_lanes];
        if (symbol >= 0 && (lanes >> index % batch_lanes & 1) != 0)
            sums[symbol] += std::lrint(std::clamp(rows[index], low, high) * sum_units);
    }
}

} // namespace gr::blindturbo::kernels
#endif
