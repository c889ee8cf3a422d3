// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/map_exchange.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/map_exchange.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernels/lane_masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

void map_exchange(const map_exchange_job& job)
{
    constexpr hn::CappedTag<float, batch_lanes> d;
    constexpr std::size_t lanes = hn::MaxLanes(d);
    const auto limit = Set(d, map_exchange_limit);
    hn::Vec<decltype(d)> weakest[batch_lanes / lanes];
    for (auto& part : weakest)
        part = Set(d, HUGE_VALF);
    for (std::size_t step = 0; step < job.bits; ++step) {
        const float* systematic = job.systematic + job.order[step] * batch_lanes;
        float* other_input = job.other_input + job.other_step[step] * batch_lanes;
        std::uint32_t ones = 0;
        for (std::size_t lane = 0; lane < batch_lanes; lane += lanes) {
            const auto extrinsic = Load(d, job.extrinsic + step * batch_lanes + lane);
            const auto posterior =
                Load(d, job.input + step * batch_lanes + lane) + extrinsic;
            ones |= lane_mask(d, posterior > Zero(d)) << lane;
            weakest[lane / lanes] = Min(weakest[lane / lanes], Abs(posterior));
            Store(Min(Max(Load(d, systematic + lane) + extrinsic, Neg(limit)), limit), d,
                  other_input + lane);
        }
        job.decisions[job.order[step]] = ones;
    }
    for (std::size_t lane = 0; lane < batch_lanes; lane += lanes)
        StoreU(weakest[lane / lanes], d, job.weakest + lane);
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

HWY_EXPORT(map_exchange);

void map_exchange(const map_exchange_job& job)
{
    HWY_DYNAMIC_DISPATCH(map_exchange)(job);
}

void map_exchange_plain(const map_exchange_job& job)
{
    std::fill_n(job.weakest, batch_lanes, HUGE_VALF);
    std::fill_n(job.decisions, job.bits, 0);
    for (std::size_t step = 0; step < job.bits; ++step)
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            const std::size_t bit = job.order[step];
            const float extrinsic = job.extrinsic[step * batch_lanes + lane];
            const float posterior = job.input[step * batch_lanes + lane] + extrinsic;
            job.decisions[bit] |= (posterior > 0 ? 1U : 0U) << lane;
            job.weakest[lane] = std::min(job.weakest[lane], std::abs(posterior));
            job.other_input[job.other_step[step] * batch_lanes + lane] =
                std::clamp(job.systematic[bit * batch_lanes + lane] + extrinsic,
                           -map_exchange_limit, map_exchange_limit);
        }
}

} // namespace gr::blindturbo::kernels
#endif
