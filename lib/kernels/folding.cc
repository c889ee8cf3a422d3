// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/folding.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/folding.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

//! Independent chains of work, enough to hide the latency of each.
constexpr std::size_t chains = 4;

template <std::size_t Rows, typename Tag>
hn::Vec<Tag> sum_rows(Tag df, const float* values, const std::vector<std::size_t>& taps,
                      std::size_t stride)
{
    hn::Vec<Tag> products[Rows];
    for (std::size_t row = 0; row < Rows; ++row)
        products[row] = LoadU(df, values + row * stride + taps.front());
    for (auto tap = taps.begin() + 1; tap != taps.end(); ++tap) {
        for (std::size_t row = 0; row < Rows; ++row)
            products[row] *= LoadU(df, values + row * stride + *tap);
    }
    for (std::size_t row = 1; row < Rows; ++row)
        products[0] += products[row];
    return products[0];
}

void fold_products(const float* values, const std::vector<std::size_t>& taps,
                   const fold_shape& shape, float* sums)
{
    const hn::ScalableTag<float> df;
    std::size_t column = 0;
    for (; column + Lanes(df) <= shape.columns; column += Lanes(df)) {
        auto sum = Zero(df);
        std::size_t row = 0;
        for (; row + chains <= shape.rows; row += chains)
            sum += sum_rows<chains>(df, values + row * shape.stride + column, taps,
                                    shape.stride);
        for (; row < shape.rows; ++row)
            sum +=
                sum_rows<1>(df, values + row * shape.stride + column, taps, shape.stride);
        StoreU(sum, df, sums + column);
    }
    fold_products_plain(values + column, taps,
                        { shape.rows, shape.stride, shape.columns - column },
                        sums + column);
}

std::size_t highest_column(const std::int8_t* values, const fold_shape& shape)
{
    constexpr hn::ScalableTag<std::int8_t> di;
    constexpr std::size_t lanes = MaxLanes(di);
    std::size_t best = 0;
    std::int8_t record = INT8_MIN;
    for (std::size_t column = 0; column < shape.columns; column += chains * lanes) {
        hn::Vec<decltype(di)> sums[chains];
        for (auto& sum : sums)
            sum = Zero(di);
        for (std::size_t row = 0; row < shape.rows; ++row) {
            const std::int8_t* from = values + row * shape.stride + column;
            for (std::size_t chain = 0; chain < chains; ++chain)
                sums[chain] = SaturatedAdd(sums[chain], LoadU(di, from + chain * lanes));
        }
        for (std::size_t chain = 0; chain < chains; ++chain) {
            if (AllFalse(di, sums[chain] > Set(di, record)))
                continue;
            std::array<std::int8_t, lanes> stored{};
            StoreU(sums[chain], di, stored.data());
            const auto highest = std::max_element(stored.begin(), stored.end());
            record = *highest;
            best = column + chain * lanes + (highest - stored.begin());
        }
    }
    return best;
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

BLINDTURBO_DISPATCH(fold_products);
BLINDTURBO_DISPATCH(highest_column);

void fold_products_plain(const float* values, const std::vector<std::size_t>& taps,
                         const fold_shape& shape, float* sums)
{
    for (std::size_t column = 0; column < shape.columns; ++column) {
        sums[column] = 0;
        for (std::size_t row = 0; row < shape.rows; ++row) {
            float product = 1;
            for (const std::size_t tap : taps)
                product *= values[row * shape.stride + tap + column];
            sums[column] += product;
        }
    }
}

std::size_t highest_column_plain(const std::int8_t* values, const fold_shape& shape)
{
    std::vector<int> sums(shape.columns);
    for (std::size_t row = 0; row < shape.rows; ++row) {
        for (std::size_t column = 0; column < shape.columns; ++column)
            sums[column] = std::clamp(sums[column] + values[row * shape.stride + column],
                                      INT8_MIN, INT8_MAX);
    }
    return std::max_element(sums.begin(), sums.end()) - sums.begin();
}

} // namespace gr::blindturbo::kernels
#endif
