// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/byte_lanes.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/byte_lanes.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

// VOLK's conversion turns NaN into -128, the most certain of all values.
void quantize(const float* symbols, std::size_t count, float scale, std::int8_t* bytes)
{
    const hn::ScalableTag<float> df;
    const hn::RebindToSigned<decltype(df)> di;
    const hn::Rebind<std::int8_t, decltype(df)> db;
    // Adding this leaves the nearest integer in the low bits of the mantissa.
    const auto rounder = Set(df, 0x1.8p23F);
    const auto limit = Set(df, INT8_MAX);
    std::size_t i = 0;
    for (; i + Lanes(df) <= count; i += Lanes(df)) {
        auto value = LoadU(df, symbols + i) * Set(df, scale);
        value = IfThenElseZero(Abs(value) < Set(df, HUGE_VALF),
                               Min(Max(value, Neg(limit)), limit));
        // Not TruncateTo, which Highway 1.0.3 gets wrong on AVX3_DL.
        StoreU(DemoteTo(db, BitCast(di, value + rounder) - BitCast(di, rounder)), db,
               bytes + i);
    }
    quantize_plain(symbols + i, count - i, scale, bytes + i);
}

void transpose(const std::int8_t* frames, std::size_t stride, std::size_t count,
               const std::uint32_t* offsets, std::int8_t* rows)
{
#if HWY_TARGET == HWY_SCALAR
    transpose_plain(frames, stride, count, offsets, rows);
#else
    constexpr std::size_t size = transpose_block;
    const hn::FixedTag<std::int8_t, size> d;
    for (std::size_t first = 0; first < count; first += size) {
        hn::Vec<decltype(d)> block[size];
        HWY_UNROLL(16)
        for (std::size_t i = 0; i < size; ++i)
            block[i] = LoadU(d, frames + i * stride + first);
        // Four perfect shuffles transpose sixteen by sixteen.
        HWY_UNROLL(4)
        for (int round = 0; round < 4; ++round) {
            hn::Vec<decltype(d)> mixed[size];
            HWY_UNROLL(8)
            for (std::size_t i = 0; i < size / 2; ++i) {
                mixed[2 * i] = InterleaveLower(d, block[i], block[i + size / 2]);
                mixed[2 * i + 1] = InterleaveUpper(d, block[i], block[i + size / 2]);
            }
            HWY_UNROLL(16)
            for (std::size_t i = 0; i < size; ++i)
                block[i] = mixed[i];
        }
        HWY_UNROLL(16)
        for (std::size_t i = 0; i < size; ++i)
            StoreU(block[i], d, rows + offsets[first + i]);
    }
#endif
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

HWY_EXPORT(quantize);
HWY_EXPORT(transpose);

void quantize(const float* symbols, std::size_t count, float scale, std::int8_t* bytes)
{
    HWY_DYNAMIC_DISPATCH(quantize)(symbols, count, scale, bytes);
}

void quantize_plain(const float* symbols, std::size_t count, float scale,
                    std::int8_t* bytes)
{
    for (std::size_t i = 0; i < count; ++i) {
        const float value = symbols[i] * scale;
        bytes[i] = std::isfinite(value)
                       ? std::lrint(std::clamp<float>(value, -INT8_MAX, INT8_MAX))
                       : 0;
    }
}

void transpose(const std::int8_t* frames, std::size_t stride, std::size_t count,
               const std::uint32_t* offsets, std::int8_t* rows)
{
    HWY_DYNAMIC_DISPATCH(transpose)(frames, stride, count, offsets, rows);
}

void transpose_plain(const std::int8_t* frames, std::size_t stride, std::size_t count,
                     const std::uint32_t* offsets, std::int8_t* rows)
{
    for (std::size_t i = 0; i < count; ++i)
        for (std::size_t frame = 0; frame < transpose_block; ++frame)
            rows[offsets[i] + frame] = frames[frame * stride + i];
}

} // namespace gr::blindturbo::kernels
#endif
