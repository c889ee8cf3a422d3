// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/instruction_sets.h"

#include <gnuradio/blindturbo/core/instruction_set.h>

#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/instruction_sets.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

// Dispatched like any kernel, so that the answer is what really runs.
std::int64_t running_target() { return HWY_TARGET; }

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE

#if HWY_ONCE
namespace gr::blindturbo {
namespace kernels {
namespace {

HWY_EXPORT(running_target);

std::string name_of(std::int64_t target)
{
    switch (target) {
    case HWY_AVX3_DL:
        return "avx512-vnni";
    case HWY_AVX3:
        return "avx512";
    case HWY_AVX2:
        return "avx2";
    case HWY_SSE4:
        return "sse4";
    case HWY_NEON:
        return "neon";
    case HWY_EMU128:
    case HWY_SCALAR:
        return "scalar";
    default:
        return hwy::TargetName(target);
    }
}

const std::vector<std::int64_t>& targets()
{
    // With one target built, Highway does not ask the processor, and nor may this.
    static const auto usable = HWY_TARGETS == HWY_STATIC_TARGET
                                   ? std::vector<std::int64_t>{ HWY_STATIC_TARGET }
                                   : hwy::SupportedAndGeneratedTargets();
    return usable;
}

bool choose(const std::string& name)
{
    for (const auto target : targets())
        if (name_of(target) == name) {
            hwy::SetSupportedTargetsForTest(target);
            hwy::GetChosenTarget().Update(target);
            return true;
        }
    return false;
}

} // namespace

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (const auto target : targets())
        names.push_back(name_of(target));
    return names;
}

forced_instruction_set::forced_instruction_set(const std::string& name)
    : d_previous(instruction_set())
{
    if (choose(name))
        return;
    std::string message = "this processor has no instruction set '" + name + "'; it has";
    for (const auto& known : instruction_sets())
        message += " " + known;
    throw std::invalid_argument(message);
}

forced_instruction_set::~forced_instruction_set() { choose(d_previous); }

} // namespace kernels

std::string instruction_set()
{
    using namespace kernels;
    return name_of(HWY_DYNAMIC_DISPATCH(running_target)());
}

} // namespace gr::blindturbo
#endif
