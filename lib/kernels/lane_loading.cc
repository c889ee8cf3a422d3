// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/lane_loading.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/lane_loading.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

void load_lanes(const lane_sources& sources, float limit, const std::int32_t* places,
                std::size_t count, float* rows)
{
    const hn::CappedTag<float, batch_lanes> d;
    // Symbols are copied one by one into a block, which is read as vectors once those
    // stores have landed. At 4 kB it stays in the first-level cache.
    constexpr std::size_t block_rows = 64;
    alignas(64) float block[block_rows * batch_lanes] = {};
    alignas(64) float wanted[batch_lanes];
    for (std::size_t lane = 0; lane < batch_lanes; ++lane)
        wanted[lane] = sources.frames[lane] != nullptr ? 1 : 0;

    for (std::size_t first = 0; first < count; first += block_rows) {
        const std::size_t size = std::min(block_rows, count - first);
        std::uint32_t safe_places[block_rows];
        for (std::size_t row = 0; row < size; ++row)
            safe_places[row] = std::max(places[first + row], 0);
        for (std::size_t lane = 0; lane < batch_lanes; ++lane)
            if (const float* frame = sources.frames[lane]) {
                HWY_UNROLL(4)
                for (std::size_t row = 0; row < size; ++row)
                    block[row * batch_lanes + lane] = frame[safe_places[row]];
            }
        for (std::size_t row = 0; row < size; ++row) {
            const auto usable_below = Set(d, places[first + row] < 0 ? 0 : HUGE_VALF);
            for (std::size_t lane = 0; lane < batch_lanes; lane += Lanes(d)) {
                float* target = rows + (first + row) * batch_lanes + lane;
                auto llr = Load(d, block + row * batch_lanes + lane) *
                           LoadU(d, sources.scales.data() + lane);
                llr = IfThenElseZero(Abs(llr) < usable_below,
                                     Min(Max(llr, Set(d, -limit)), Set(d, limit)));
                Store(IfThenElse(Load(d, wanted + lane) > Zero(d), llr, Load(d, target)),
                      d, target);
            }
        }
    }
}

void transpose(const std::int8_t* frames, std::size_t stride, std::size_t count,
               const std::uint32_t* offsets, std::int8_t* rows)
{
#if HWY_MAX_BYTES < 16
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

BLINDTURBO_DISPATCH(load_lanes);
BLINDTURBO_DISPATCH(transpose);

void load_lanes_plain(const lane_sources& sources, float limit,
                      const std::int32_t* places, std::size_t count, float* rows)
{
    for (std::size_t row = 0; row < count; ++row)
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            const float* frame = sources.frames[lane];
            if (frame == nullptr)
                continue;
            const float llr =
                places[row] < 0 ? 0 : frame[places[row]] * sources.scales[lane];
            rows[row * batch_lanes + lane] =
                std::isfinite(llr) ? std::clamp(llr, -limit, limit) : 0;
        }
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
