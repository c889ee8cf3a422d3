// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/readings.h"

#include "channel/channel_estimate.h"
#include "channel/input_survey.h"
#include "channel/map_search.h"

namespace gr::blindturbo::identification {
namespace {

// LLRs that are a little too sure make the right code fit worse than none, and ones that
// are too timid need more frames. So the steps are small, and each costs a search.
constexpr std::array assumed_sigmas{ 0.85, 1.15, 1.55, 0.55 };

} // namespace

void search_each_reading(const search_context& context,
                         void (*search)(const search_context&, identification_result&),
                         identification_result& result)
{
    if (is_constant(context.symbols, context.count)) {
        result.reason = "no turbo code found: every symbol is the same";
        return;
    }
    const input_description input = describe_input(context.symbols, context.count);
    if (has_both_signs(context.symbols, context.count))
        search(context, result);
    if (!result.reason.empty() && is_plain_gaussian(input))
        return;

    // What an offset seems to show of a code is no evidence.
    bool has_result = input.offset == 0 && !result.reason.empty();
    for (const double sigma : assumed_sigmas) {
        if (result.found || (has_result && result.recovery.frames_needed > 0))
            return;
        context.report("ranking the soft values", 0, 0);
        const auto llrs = guess_llrs(context.symbols, context.count, sigma);
        identification_result trial;
        search({ llrs.data(), llrs.size(), context.hints, context.progress, sigma },
               trial);
        const bool shows_nothing = trial.evidence.empty();
        if (trial.found || !has_result || trial.evidence.size() > result.evidence.size())
            result = std::move(trial);
        has_result = true;
        // Markers and parity checks show at any assumed noise.
        if (shows_nothing)
            return;
    }
}

} // namespace gr::blindturbo::identification
