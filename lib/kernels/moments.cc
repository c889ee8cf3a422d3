// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/moments.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/moments.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

symbol_moments moments(const float* symbols, std::size_t count, float scale, float limit)
{
    const hn::ScalableTag<float> df;
    const std::size_t whole = count - count % moment_block;
    symbol_moments result = moments_plain(symbols + whole, count - whole, scale, limit);
    auto peak = Set(df, result.peak);
    for (std::size_t first = 0; first < whole; first += moment_block) {
        auto squares = Zero(df);
        auto fourth_powers = Zero(df);
        std::size_t accepted = 0;
        for (std::size_t index = 0; index < moment_block; index += Lanes(df)) {
            auto size = Abs(LoadU(df, symbols + first + index) * Set(df, scale));
            const auto usable = size <= Set(df, limit);
            accepted += CountTrue(df, usable);
            size = IfThenElseZero(usable, size);
            peak = Max(peak, size);
            const auto square = size * size;
            squares += square;
            fourth_powers = MulAdd(square, square, fourth_powers);
        }
        const float power = GetLane(SumOfLanes(df, squares));
        result.count += power > 0 ? accepted : 0;
        result.rejected += moment_block - accepted;
        result.squares += power;
        result.fourth_powers += GetLane(SumOfLanes(df, fourth_powers));
    }
    result.peak = GetLane(MaxOfLanes(df, peak));
    return result;
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

BLINDTURBO_DISPATCH(moments);

symbol_moments moments_plain(const float* symbols, std::size_t count, float scale,
                             float limit)
{
    symbol_moments result;
    for (std::size_t first = 0; first < count; first += moment_block) {
        std::size_t accepted = 0;
        bool silent = true;
        for (auto index = first; index < std::min(count, first + moment_block); ++index) {
            const float size = std::abs(symbols[index] * scale);
            if (size <= limit) {
                const double square = size * size;
                ++accepted;
                silent = silent && square == 0;
                result.squares += square;
                result.fourth_powers += square * square;
                result.peak = std::max(result.peak, size);
            } else {
                ++result.rejected;
            }
        }
        result.count += silent ? 0 : accepted;
    }
    return result;
}

} // namespace gr::blindturbo::kernels
#endif
