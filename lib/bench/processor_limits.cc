// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/processor_limits.h"

#include "bench/measure.h"
#include "support/aligned_vector.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bench/processor_limits.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::bench::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr unsigned chains = 12; // enough to hide latency, few enough for 16 registers
constexpr unsigned rounds = 1 << 18;

// Reads and writes of these keep the compiler from working the loops out in advance.
volatile std::int16_t opaque_one = 1;
volatile float sink = 0;

template <typename T>
HWY_NOINLINE void spin()
{
    const hn::ScalableTag<T> d;
    const auto one = Set(d, static_cast<T>(opaque_one));
    hn::Vec<decltype(d)> values[chains];
    for (auto& value : values)
        value = Iota(d, static_cast<T>(opaque_one));
    for (unsigned round = 0; round < rounds; ++round) {
        HWY_UNROLL(12)
        for (auto& value : values) {
            if constexpr (std::is_integral_v<T>)
                value = Max(value + one, one);
            else
                value = MulAdd(MulAdd(value, one, one), one, one);
        }
    }
    for (const auto& value : values)
        sink = GetLane(value);
}

HWY_NOINLINE void read_all(const aligned_vector<std::int32_t>& memory)
{
    const hn::ScalableTag<std::int32_t> d;
    auto sum = Zero(d);
    for (std::size_t i = 0; i < memory.size(); i += Lanes(d))
        sum += Load(d, &memory[i]);
    sink = GetLane(SumOfLanes(d, sum));
}

processor_limits measure_processor_limits()
{
    constexpr double vectors = 2.0 * chains * rounds;
    const aligned_vector<std::int32_t> memory(streamed_bytes / sizeof(std::int32_t), 1);
    return { vectors * Lanes(hn::ScalableTag<std::int16_t>()) /
                 median_seconds(15, spin<std::int16_t>),
             vectors * Lanes(hn::ScalableTag<float>()) / median_seconds(15, spin<float>),
             streamed_bytes / median_seconds(5, [&] { read_all(memory); }) };
}

} // namespace
} // namespace gr::blindturbo::bench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::bench {

HWY_EXPORT(measure_processor_limits);

processor_limits measure_processor_limits()
{
    return HWY_DYNAMIC_DISPATCH(measure_processor_limits)();
}

} // namespace gr::blindturbo::bench
#endif
