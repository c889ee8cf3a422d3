// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/float_lanes.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/float_lanes.cc"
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
    // Symbols are copied one by one into a block, long enough before it is read as
    // vectors.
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

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

HWY_EXPORT(load_lanes);

void load_lanes(const lane_sources& sources, float limit, const std::int32_t* places,
                std::size_t count, float* rows)
{
    HWY_DYNAMIC_DISPATCH(load_lanes)(sources, limit, places, count, rows);
}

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

} // namespace gr::blindturbo::kernels
#endif
