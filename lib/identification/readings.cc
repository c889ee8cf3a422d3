// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/readings.h"

#include "channel/centring.h"
#include "channel/channel_estimate.h"
#include "channel/input_survey.h"
#include "channel/map_search.h"

namespace gr::blindturbo::identification {
namespace {

// LLRs that are a little too sure make the right code fit worse than none, and ones that
// are too timid need more frames. So the steps are small, and each costs a search.
constexpr std::array assumed_sigmas{ 0.85, 1.15, 1.55, 0.55 };
// A search bears this much change of gain. Less would cost most failures a second one.
constexpr double borne_gain = 2;
// Enough to know their power to a few percent, and few enough to follow a step of gain.
constexpr std::size_t levelled_symbols = 512;

//! The symbols with a steady power; none if theirs is steady enough.
std::vector<float> levelled(const search_context& context)
{
    std::vector<double> levels;
    double least = HUGE_VAL;
    double most = 0;
    for (std::size_t first = 0; first < context.count; first += levelled_symbols) {
        const std::size_t count = std::min(levelled_symbols, context.count - first);
        const double level = symbol_rms(estimate_channel(context.symbols + first, count));
        levels.push_back(level > 0 ? level : 1);
        if (level > 0 && count == levelled_symbols) {
            least = std::min(least, level);
            most = std::max(most, level);
        }
    }
    std::vector<float> symbols(most > borne_gain * least ? context.count : 0);
    for (std::size_t place = 0; place < symbols.size(); ++place)
        symbols[place] =
            static_cast<float>(context.symbols[place] / levels[place / levelled_symbols]);
    return symbols;
}

//! The symbols with their impulses limited, and their pulses erased.
std::vector<float> blanked(const search_context& context)
{
    const float limit = impulse_limit(context.symbols, context.count);
    value_map limiter({ { -limit, 0, 0 }, { limit, 1, 1 } }, { -limit, limit });
    limiter.erases_zero = true;
    limiter.pulses = { -limit, limit };
    std::vector<float> symbols(context.count);
    limiter.apply(context.symbols, context.count, symbols.data());
    return symbols;
}

//! Whether markers and parity checks show in such values as well as in their LLRs.
bool hides_no_check(const input_description& input)
{
    return input.offset == 0 &&
           (input.kind == input_kind::hard_decisions ||
            input.kind == input_kind::quantized || input.kind == input_kind::clipped);
}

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
    const auto try_values = [&](const std::vector<float>& values) {
        identification_result trial;
        if (!values.empty())
            search({ values.data(), values.size(), context.hints, context.progress },
                   trial);
        if (trial.found)
            result = std::move(trial);
    };
    if (has_both_signs(context.symbols, context.count))
        search(context, result);
    const bool is_promising = !result.evidence.empty() && input.offset == 0;
    if (is_promising && !result.found &&
        (input.kind == input_kind::impulsive || input.kind == input_kind::long_tailed))
        try_values(blanked(context));
    if (is_promising && !result.found && result.recovery.frames_needed == 0)
        try_values(levelled(context));
    const bool has_only_noise = result.evidence.empty() && hides_no_check(input);
    if (!result.reason.empty() && (is_plain_gaussian(input) || has_only_noise))
        return;

    // What an offset seems to show of a code is no evidence.
    bool has_result = input.offset == 0 && !result.reason.empty();
    for (const double sigma : assumed_sigmas) {
        // Only recovery can tell that hard decisions, which look clean, are too few.
        const bool lacks_frames = result.recovery.frames_needed > 0 &&
                                  (result.recovery.frames_used > 0 || input.levels == 0);
        if (result.found || (has_result && lacks_frames))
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
