// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/verification/conflicts.h"

#include "kernels/screens.h"

#include <numeric>

namespace gr::blindturbo {
namespace {

// Less than this is noise, whether as a suspect's excess or as an exchange's gain.
constexpr std::int32_t least_conflict = 4 * llr_table::units_per_nat;
// An exchange that adds less than this could still turn out right when decoded.
constexpr std::int32_t close_margin = 40 * llr_table::units_per_nat;
// Each step that is looked at costs a pass over all the others, so these bound the time.
constexpr std::size_t most_suspects = 512;
constexpr std::size_t most_close_steps = 64;
constexpr unsigned repair_rounds = 8;

} // namespace

entry_conflicts::entry_conflicts(const decoder_messages& messages, permutation entries,
                                 const step_list& open)
    : d_messages(messages), d_entries(std::move(entries)), d_open(open),
      d_own(d_entries.size())
{
    for (const auto step : open)
        d_own[step] = conflict(step, step);
}

//! What `step` would have with the entry of `entry_step`.
std::int32_t entry_conflicts::conflict(std::int32_t step, std::int32_t entry_step) const
{
    return kernels::conflict(d_messages.of_step.row(step),
                             d_messages.of_bit.row(d_entries[entry_step]),
                             d_messages.of_bit.width());
}

//! The conflict that an exchange adds. The sum stops once it reaches `limit`.
std::int32_t entry_conflicts::added_by(std::int32_t one, std::int32_t other,
                                       std::int32_t limit) const
{
    std::int32_t added = -d_own[one] - d_own[other];
    if (added < limit)
        added += conflict(one, other);
    if (added < limit)
        added += conflict(other, one);
    return added;
}

std::int64_t entry_conflicts::total() const
{
    return std::accumulate(d_own.begin(), d_own.end(), std::int64_t{ 0 });
}

step_list entry_conflicts::worst_first() const
{
    step_list steps = d_open;
    std::stable_sort(steps.begin(), steps.end(),
                     [&](auto a, auto b) { return d_own[a] > d_own[b]; });
    return steps;
}

step_list entry_conflicts::suspects() const
{
    step_list worst = worst_first();
    // The median shows the noise, unless only a few ambiguous steps are open.
    const std::int32_t usual =
        worst.size() == d_own.size() ? d_own[worst[worst.size() / 2]] : 0;
    worst.resize(std::min(worst.size(), most_suspects));
    while (!worst.empty() && d_own[worst.back()] < 2 * usual + least_conflict)
        worst.pop_back();
    return worst;
}

permutation entry_conflicts::repaired(recovery_context& context)
{
    bool changed = true;
    for (unsigned round = 0; round < repair_rounds && changed; ++round) {
        changed = false;
        for (const auto step : suspects()) {
            context.report("repairing", round, repair_rounds);
            std::int32_t least = 1 - least_conflict;
            std::int32_t partner = step;
            for (const auto other : d_open) {
                if (const auto added = added_by(step, other, least); added < least) {
                    least = added;
                    partner = other;
                }
            }
            std::swap(d_entries[step], d_entries[partner]);
            d_own[step] = conflict(step, step);
            d_own[partner] = conflict(partner, partner);
            changed = changed || partner != step;
        }
    }
    return d_entries;
}

std::vector<step_pair> entry_conflicts::close_exchanges(recovery_context& context) const
{
    using scored_exchange = std::pair<std::int32_t, step_pair>;
    step_list steps = worst_first();
    while (steps.size() > most_close_steps ||
           (!steps.empty() && d_own[steps.back()] == 0))
        steps.pop_back();
    std::vector<std::vector<scored_exchange>> by_step(steps.size());
    context.for_each("verifying", steps.size(), [&](std::size_t index, unsigned) {
        const std::int32_t step = steps[index];
        for (const auto other : d_open)
            if (const auto added = added_by(step, other, close_margin);
                added < close_margin)
                by_step[index].push_back(
                    { added, { std::min(step, other), std::max(step, other) } });
    });
    std::vector<scored_exchange> close;
    for (const auto& some : by_step)
        close.insert(close.end(), some.begin(), some.end());
    std::sort(close.begin(), close.end());
    close.erase(std::unique(close.begin(), close.end()), close.end());
    std::vector<step_pair> exchanges(close.size());
    std::transform(close.begin(), close.end(), exchanges.begin(),
                   [](const auto& each) { return each.second; });
    return exchanges;
}

} // namespace gr::blindturbo
