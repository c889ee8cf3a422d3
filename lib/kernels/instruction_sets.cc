// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/instruction_sets.h"

#include <gnuradio/blindturbo/core/instruction_set.h>

#include <algorithm>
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

// Highway numbers an architecture's targets from the best down, and an x86 target can do
// all that those after it can. So one that a newer release adds falls into a range here.
std::string name_of(std::int64_t target)
{
    if (HWY_ARCH_ARM && target < HWY_EMU128)
        return "neon";
    return target <= HWY_AVX3_DL ? "avx512-vnni"
           : target <= HWY_AVX3  ? "avx512"
           : target <= HWY_AVX2  ? "avx2"
           : target <= HWY_SSE4  ? "sse4"
                                 : "scalar";
}

const std::vector<std::int64_t>& targets()
{
    // With one target built, Highway does not ask the processor, and nor may this.
    static const auto usable = HWY_TARGETS == HWY_STATIC_TARGET
                                   ? std::vector<std::int64_t>{ HWY_STATIC_TARGET }
                                   : hwy::SupportedAndGeneratedTargets();
    return usable;
}

//! Of several targets with this name, takes the best.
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
    names.erase(std::unique(names.begin(), names.end()), names.end());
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
