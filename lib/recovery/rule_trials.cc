// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/rule_trials.h"

namespace gr::blindturbo {
namespace {

constexpr double least_trial_fit = 10;
constexpr std::size_t shortest_prefix = 4;

permutation certain_entries(const verdict& found)
{
    permutation certain = found.entries;
    for (const auto step : found.doubts.steps())
        certain[step] = unknown_entry;
    return certain;
}

} // namespace

std::optional<verdict> rule_trials::complete(beliefs& source, const permutation& known)
{
    // The later an entry, the likelier that it is wrong: fall back on ever fewer.
    permutation prefix = known;
    std::size_t length =
        std::find(known.begin(), known.end(), unknown_entry) - known.begin();
    for (;; length = length * 2 / 3) {
        for (auto& rule : matching_structures(prefix)) {
            const std::pair key(rule.structure.name, rule.structure.parameters);
            if (d_refuted.count(key) != 0)
                continue;
            if (source.trial_fit(rule.entries) > least_trial_fit) {
                // The search's own beliefs must outlive a rule that fails.
                beliefs apart(d_bench, source.frames);
                auto found =
                    verify(d_bench, apart, rule.entries, all_steps(d_bench.bits));
                if (found.is_clear() ||
                    (found.entries == rule.entries && is_borne_out(rule, found))) {
                    d_fitting.push_back(std::move(rule));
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

bool rule_trials::is_borne_out(const structured_interleaver& rule, const verdict& found)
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
    beliefs source(d_bench, found.decoded);
    const verdict ruled = verify(d_bench, source, rule.entries, all_steps(d_bench.bits));
    return ruled.entries == rule.entries && ruled.decoded.size() == ruled.tried;
}

std::optional<interleaver_structure> rule_trials::recognise(verdict& found)
{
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
