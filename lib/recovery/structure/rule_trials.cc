// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/structure/rule_trials.h"

namespace gr::blindturbo {
namespace {

// The nats that one quick pass must give a rule before it is worth decoding with.
constexpr double least_trial_fit = 10;
// The later an entry, the likelier that it is wrong, so ever shorter prefixes are tried,
// down to the fewest entries that overdetermine a quadratic.
constexpr double prefix_shrinkage = 1.5;
constexpr std::size_t shortest_prefix = 4;

permutation certain_entries(const tested_permutation& found)
{
    permutation certain = found.entries;
    for (const auto step : found.undecided.steps())
        certain[step] = unknown_entry;
    return certain;
}

} // namespace

std::optional<tested_permutation> rule_trials::complete(turbo_llrs& llrs,
                                                        const permutation& known)
{
    if (!d_context.options().use_structure)
        return std::nullopt;
    permutation prefix = known;
    std::size_t length =
        std::find(known.begin(), known.end(), unknown_entry) - known.begin();
    for (;; length /= prefix_shrinkage) {
        for (auto& rule : matching_structures(prefix)) {
            const std::pair key(rule.structure.name, rule.structure.parameters);
            if (d_refuted.count(key) != 0)
                continue;
            if (llrs.trial_fit(rule.entries) > least_trial_fit) {
                // The search's own LLRs must outlive a rule that fails.
                turbo_llrs apart(d_context, llrs.frames());
                auto found =
                    verify(d_context, apart, rule.entries, all_steps(d_context.bits()));
                if (found.is_clear() ||
                    (found.entries == rule.entries && is_borne_out(rule, found))) {
                    d_fitting.push_back(std::move(rule));
                    found.from_rule = true;
                    return found;
                }
            }
            d_refuted.insert(key);
        }
        if (length < shortest_prefix)
            return std::nullopt;
        std::fill(prefix.begin() + length, prefix.end(), unknown_entry);
    }
}

bool rule_trials::is_borne_out(const structured_interleaver& rule,
                               const tested_permutation& found)
{
    // Constant or periodic fill reads the same through many rules, and so proves none.
    if (!found.is_clear() && (!found.fits() || found.mostly_fill))
        return false;
    if (rule.entries == found.entries)
        return true;
    const permutation certain = certain_entries(found);
    if (!std::equal(certain.begin(), certain.end(), rule.entries.begin(),
                    [](auto entry, auto ruled) {
                        return entry == unknown_entry || entry == ruled;
                    }))
        return false;
    turbo_llrs llrs(d_context, found.decoded);
    const tested_permutation ruled =
        verify(d_context, llrs, rule.entries, all_steps(d_context.bits()));
    return ruled.entries == rule.entries && ruled.decoded.size() == ruled.tried;
}

std::optional<interleaver_structure> rule_trials::recognise(tested_permutation& found)
{
    if (!d_context.options().use_structure)
        return std::nullopt;
    auto rules = d_fitting;
    if (rules.empty() || rules.back().entries != found.entries)
        for (auto& rule : matching_structures(certain_entries(found)))
            rules.push_back(std::move(rule));
    for (auto& rule : rules) {
        if (is_borne_out(rule, found)) {
            found.entries = std::move(rule.entries);
            return rule.structure;
        }
    }
    return std::nullopt;
}

} // namespace gr::blindturbo
