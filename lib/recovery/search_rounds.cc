// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/search_rounds.h"

#include <utility>

namespace gr::blindturbo {
namespace {

constexpr std::size_t first_beam = 8;
constexpr std::size_t beam_growth = 4;
constexpr std::size_t max_beam_bytes = std::size_t{ 48 } << 20;
constexpr unsigned feedback_iterations = 4;
// The odds, in nats, that a finished path must have against having been fitted to noise.
constexpr float least_final_evidence = 15;
constexpr std::size_t max_finalists = 64;

//! A search may do this many greedy passes' work, or `least` score terms if that is more.
struct work_bound {
    double least;
    double passes;
    double pair_passes;
};
constexpr work_bound quick_bound{ 3e10, 16, 3 };
constexpr work_bound full_bound{ 1e12, 64, 6 };

double work_allowed(const workbench& bench, const search_route& route, std::size_t frames)
{
    const auto& bound = bench.effort == recovery_effort::quick ? quick_bound : full_bound;
    const double bits = bench.bits;
    // A greedy pass over pairs makes two scans a move, of a shrinking triangle.
    const double work = route.machine.inputs == 2
                            ? bound.pair_passes * bits * bits * bits / 6 * pair_term_cost
                            : bound.passes * bits * bits / 2;
    return std::max(bound.least, work * frames);
}

std::size_t known_count(const permutation& entries)
{
    return entries.size() - std::count(entries.begin(), entries.end(), unknown_entry);
}

std::vector<std::int32_t> unused_columns(const permutation& entries)
{
    auto columns = all_steps(entries.size());
    for (const auto column : entries)
        if (column != unknown_entry)
            columns[column] = unknown_entry;
    columns.erase(std::remove(columns.begin(), columns.end(), unknown_entry),
                  columns.end());
    return columns;
}

void merge_into(permutation& entries, const permutation& more)
{
    const auto unused = unused_columns(entries);
    for (std::size_t step = 0; step < entries.size(); ++step)
        if (entries[step] == unknown_entry &&
            std::binary_search(unused.begin(), unused.end(), more[step]))
            entries[step] = more[step];
}

//! Fills the last steps that no move reaches, and lets the tail choose among close
//! rivals.
permutation best_ending(beliefs& source, const search_outcome& outcome, bool tail_decides)
{
    std::vector<permutation> finalists;
    for (const auto& path : outcome.paths) {
        auto spare = unused_columns(path);
        do {
            auto& whole = finalists.emplace_back(path);
            auto next = spare.begin();
            for (auto& column : whole)
                if (column == unknown_entry)
                    column = *next++;
        } while (finalists.size() < max_finalists &&
                 std::next_permutation(spare.begin(), spare.end()));
        if (finalists.size() >= max_finalists || !tail_decides)
            break;
    }
    std::vector<double> fits(finalists.size());
    if (finalists.size() > 1)
        std::transform(finalists.begin(), finalists.end(), fits.begin(),
                       [&](const auto& whole) { return source.trial_fit(whole); });
    return finalists[std::max_element(fits.begin(), fits.end()) - fits.begin()];
}

//! A wider beam is of no use once nearly every frame decodes.
bool is_final(const verdict& found)
{
    return found.is_clear() || 10 * found.decoded.size() >= 9 * found.tried;
}

} // namespace

std::optional<verdict> search_rounds(workbench& bench, const search_route& forward,
                                     beliefs& source, std::size_t widest_beam,
                                     const prefix_reader& read_prefix, search_log& log)
{
    const auto backward = backward_route(bench);
    const bool in_pairs = forward.machine.inputs == 2;
    // Every order that has yet to show takes a place in the beam.
    const std::size_t orders = in_pairs ? 1U << std::min(forward.order_lag, 4U) : 1;
    const std::size_t fitting_beam =
        max_beam_bytes / (2 * sizeof(float) * forward.machine.states * source.width);
    const double max_work = work_allowed(bench, forward, source.width);

    std::optional<verdict> best;
    std::size_t most_known = 0;
    bool has_priors = false;
    std::size_t beam = in_pairs ? first_beam / 2 * orders : first_beam;
    widest_beam = std::max(beam, std::min(widest_beam, fitting_beam));
    while (beam <= widest_beam && log.work < max_work) {
        const soft_columns columns(source, bench.bits);
        auto outcome =
            beam_search(bench, forward, source, columns, beam, max_work - log.work);
        log.work += outcome.work;
        log.evidence = outcome.evidence;
        if (!outcome.finished && backward) {
            auto other =
                beam_search(bench, *backward, source, columns, beam, max_work - log.work);
            log.work += other.work;
            if (other.finished)
                outcome = std::move(other);
            else
                merge_into(outcome.paths[0], other.paths[0]);
        }

        if (outcome.finished && outcome.evidence.back() >= least_final_evidence) {
            log.evidence = outcome.evidence;
            auto found = verify(bench, source, best_ending(source, outcome, in_pairs),
                                all_steps(bench.bits));
            if (is_final(found))
                return found;
            most_known = bench.bits;
            beam *= beam_growth;
            source.infer(found.entries, feedback_iterations);
            if (!best || found.decoded.size() > best->decoded.size())
                best = std::move(found);
            continue;
        }

        if (!std::exchange(has_priors, true) && most_known == 0 && source.learn_priors())
            continue;
        const permutation& trusted = outcome.paths[0];
        const std::size_t count = outcome.finished ? 0 : known_count(trusted);
        if (count < most_known + std::max<std::size_t>(4, most_known / 32))
            beam *= beam_growth;
        if (count <= most_known)
            continue;
        most_known = count;
        if (count > known_count(log.known))
            log.known = trusted;
        if (auto found = read_prefix(trusted))
            return found;
        source.infer(trusted, feedback_iterations);
    }
    return best;
}

} // namespace gr::blindturbo
