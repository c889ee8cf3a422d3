// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/search/beam_search.h"

#include "recovery/search/lookahead.h"

#include <numeric>
#include <tuple>
#include <unordered_map>
#include <utility>

namespace gr::blindturbo {
namespace {

// Hypotheses this many nats behind are dropped, so clear evidence leaves only one.
constexpr float beam_reach = 20;
// Picks that a hypothesis keeps to itself; older ones are settled for the whole beam.
constexpr std::size_t open_picks = 48;
// Hypotheses that share this many last picks have one future, so the best stands for all.
constexpr std::size_t merge_picks = 16;
// The search stalls when its evidence falls so many nats below the peak, and a few moves'
// usual gain, which is what one misplaced column costs with many frames. The first moves
// gain too unevenly to show what is usual.
constexpr float stall_drop = 35;
constexpr double stall_moves = 3;
constexpr std::size_t settling_moves = 30;
// A stalled path is trusted up to where it had this much less evidence than at its peak.
constexpr float trust_margin = 12;
// Even a narrow beam asks for this many proposals, since screens rank only roughly.
constexpr std::size_t least_proposals = 16;

// What one frame's state weight, and one extension, cost in score terms.
constexpr double state_terms = 32;
constexpr double extension_terms = 1e4;
// A scan of more terms is shared among the threads, which keeps each part in one cache.
constexpr double long_scan_terms = 1 << 20;
// Shorter scans go side by side in waves. Larger waves share better and prune later.
constexpr std::size_t wave_growth = 8;
// Some microseconds of work: less is not worth handing to another thread.
constexpr std::size_t task_state_weights = 1 << 15;

using pick_list = std::array<std::int32_t, open_picks>; // the newest last

struct hypothesis {
    pick_list picks;
    double score;
    std::size_t parent;
};

struct extension {
    double score;
    std::size_t parent;
    std::array<std::int32_t, 2> columns;
    std::uint64_t future;
};

//! A multiplicative hash, by the golden ratio.
std::uint64_t mixed(std::uint64_t hash, std::uint64_t value)
{
    hash = (hash + value + 1) * 0x9e3779b97f4a7c15;
    return hash ^ hash >> 29;
}

class search
{
public:
    search(recovery_context& context, const search_route& route, const turbo_llrs& llrs,
           const soft_columns& columns, std::size_t beam)
        : d_context(context), d_route(route), d_llrs(llrs), d_columns(columns),
          d_width(beam), d_inputs(route.machine.inputs),
          d_state_size(route.machine.states * llrs.width()), d_lookahead(route, llrs),
          d_states(d_state_size), d_expected(context.team().size() * llrs.width()),
          d_parity(route.machine.parities * llrs.width()), d_fixed_input(llrs.width()),
          d_singles(make_column_screen(columns, context.team())),
          d_pairs(d_inputs == 2 ? make_pair_screen(columns, context.team()) : nullptr),
          d_beam(1)
    {
        d_beam[0].picks.fill(unknown_entry);
        for (std::size_t index = 0; index < d_state_size; ++index) {
            const unsigned state = index / batch_lanes % route.machine.states;
            d_states[index] = route.start_state.value_or(state) == state ? 1 : 0;
        }
    }

    beam_outcome run(double max_work)
    {
        auto& evidence = d_outcome.evidence;
        double choices = 0;
        double peak = 0;
        std::size_t peak_picks = 0;
        std::size_t peak_positions = 0;
        pick_list peak_path = d_beam[0].picks;
        for (d_move = 0; d_move < d_route.moves.size(); ++d_move) {
            d_context.report("searching", evidence.size(), d_context.bits());
            const std::size_t positions = begin_move();
            extend(positions);
            if (d_extensions.empty())
                break;
            advance();
            for (std::size_t position = 0; position < positions; ++position)
                choices += std::log(d_context.bits() - evidence.size() - position);
            const double now = d_beam[0].score - choices;
            evidence.insert(evidence.end(), positions, now);
            if (now >= peak) {
                peak = now;
                peak_picks = d_settled.size();
                peak_positions = evidence.size();
                peak_path = d_beam[0].picks;
            }
            const double allowed =
                stall_drop + stall_moves * peak / std::max(d_move, settling_moves);
            if (d_outcome.work > max_work ||
                (d_context.options().early_stop && now < peak - allowed))
                break;
        }

        d_outcome.finished = d_move == d_route.moves.size();
        if (d_outcome.finished) {
            for (const auto& rival : d_beam)
                d_outcome.paths.push_back(path(rival.picks, d_context.bits()));
        } else {
            while (peak_positions > 0 &&
                   evidence[peak_positions - 1] > peak - trust_margin)
                --peak_positions;
            d_settled.resize(peak_picks);
            d_outcome.paths.push_back(path(peak_path, peak_positions));
        }
        return std::move(d_outcome);
    }

private:
    bool is_open(std::int32_t step) const
    {
        return step != search_route::before_frame &&
               static_cast<std::size_t>(step) < d_context.bits();
    }

    //! Loads what the move needs, and returns how many of its inputs are to be chosen.
    std::size_t begin_move()
    {
        const auto& move = d_route.moves[d_move];
        d_llrs.second_channel().soft_bits(move.parity_row, d_route.machine.parities,
                                          d_parity.data());
        d_ahead = d_lookahead.after(d_move);
        std::size_t positions = 0;
        for (unsigned input = 0; input < d_inputs; ++input) {
            const std::int32_t step = move.steps[input];
            if (is_open(step))
                ++positions;
            else if (step == search_route::before_frame)
                std::fill(d_fixed_input.begin(), d_fixed_input.end(), -1.0F);
            else
                d_llrs.second_channel().soft_bits(
                    d_context.second_symbols().parity.size() + step - d_context.bits(), 1,
                    d_fixed_input.data());
        }
        return positions;
    }

    std::uint64_t signature(std::int32_t column) const
    {
        return column == unknown_entry ? d_columns.count : d_columns.kinds[column];
    }

    //! Hypotheses that differ only in an order that has yet to show expect the same.
    std::vector<std::vector<std::size_t>> groups_sharing_a_scan() const
    {
        std::vector<std::vector<std::size_t>> groups;
        std::unordered_map<std::uint64_t, std::size_t> known;
        for (std::size_t index = 0; index < d_beam.size(); ++index) {
            std::size_t group = groups.size();
            if (d_inputs == 2) {
                auto picks = d_beam[index].picks;
                for (std::size_t age = 1; age < d_route.order_lag; ++age)
                    std::sort(picks.end() - 2 * age, picks.end() - 2 * age + 2);
                group = known
                            .emplace(std::accumulate(picks.begin(), picks.end(),
                                                     std::uint64_t{ 0 }, mixed),
                                     group)
                            .first->second;
            }
            groups.resize(std::max(groups.size(), group + 1));
            groups[group].push_back(index);
        }
        return groups;
    }

    kernels::move_job job_for(std::size_t index) const
    {
        return { &d_route.machine, d_llrs.width(), &d_states[index * d_state_size],
                 d_parity.data() };
    }

    //! Finds the best extensions, in waves, so that each wave knows what it must beat.
    void extend(std::size_t positions)
    {
        d_extensions.clear();
        if (positions == 0) {
            for (std::size_t index = 0; index < d_beam.size(); ++index)
                add_extensions(index, { { { unknown_entry, unknown_entry }, 0 } },
                               -HUGE_VAL);
            return;
        }
        auto& screen = positions == 2 ? *d_pairs : *d_singles;
        const auto groups = groups_sharing_a_scan();
        d_outcome.work += groups.size() * screen.scan_terms() +
                          d_beam.size() * d_state_size * state_terms;

        double least = -HUGE_VAL;
        for (std::size_t first = 0; first < groups.size();) {
            const std::size_t wave =
                positions == 2 || screen.scan_terms() > long_scan_terms
                    ? 1
                    : std::min(groups.size() - first, wave_growth * first + 1);
            d_proposals.resize(std::max(d_proposals.size(), wave));
            d_context.team().for_each(wave, [&](std::size_t member, unsigned worker) {
                const std::size_t index = groups[first + member].front();
                float* expected = &d_expected[worker * d_llrs.width()];
                kernels::expect_input(job_for(index), d_ahead, expected);
                screen.propose({ expected, d_beam[index].picks.data(), open_picks,
                                 static_cast<float>(least - d_beam[index].score),
                                 beam_reach, std::max(d_width, least_proposals), worker,
                                 wave == 1 },
                               d_proposals[member]);
            });
            for (std::size_t member = 0; member < wave; ++member)
                for (const auto index : groups[first + member])
                    add_extensions(index, d_proposals[member], least);
            first += wave;
            least = prune();
            if (first < groups.size())
                d_context.report("searching", d_outcome.evidence.size(),
                                 d_context.bits());
        }
    }

    void add_extensions(std::size_t parent, const std::vector<proposal>& proposals,
                        double least)
    {
        if (proposals.empty())
            return;
        d_outcome.work += proposals.size() * extension_terms;
        const auto& from = d_beam[parent];
        std::uint64_t past = 0;
        for (auto pick = from.picks.end() - merge_picks + d_inputs;
             pick != from.picks.end(); ++pick)
            past = mixed(past, signature(*pick));
        const bool first_is_open = is_open(d_route.moves[d_move].steps[0]);
        for (const auto& choice : proposals) {
            const double score = from.score + choice.gain;
            const auto add = [&](std::int32_t a, std::int32_t b) {
                d_extensions.push_back(
                    { score,
                      parent,
                      { a, b },
                      mixed(mixed(past, signature(a)), signature(b)) });
            };
            const auto [one, other] = choice.columns;
            if (score >= least && (first_is_open || other != unknown_entry))
                add(one, other);
            if (score >= least && (!first_is_open || other != unknown_entry))
                add(other, one);
        }
    }

    //! Keeps the beam's worth of distinct extensions, and returns the score to beat.
    double prune()
    {
        if (d_extensions.empty())
            return -HUGE_VAL;
        const auto better = [](const auto& a, const auto& b) {
            return std::tie(b.score, a.parent, a.columns) <
                   std::tie(a.score, b.parent, b.columns);
        };
        // Twice the beam leaves room for those that merge.
        if (d_extensions.size() > 2 * d_width) {
            std::nth_element(d_extensions.begin(), d_extensions.begin() + 2 * d_width,
                             d_extensions.end(), better);
            d_extensions.resize(2 * d_width);
        }
        std::sort(d_extensions.begin(), d_extensions.end(), better);
        const double least = d_extensions[0].score - beam_reach;

        // An open-addressed set: this runs for every hypothesis of every move.
        d_futures.assign(4 * d_extensions.size(), 0);
        std::size_t kept = 0;
        for (const auto& next : d_extensions) {
            if (kept == d_width || next.score < least)
                break;
            std::size_t slot = next.future % d_futures.size();
            while (d_futures[slot] != 0 && d_futures[slot] != next.future)
                slot = (slot + 1) % d_futures.size();
            if (std::exchange(d_futures[slot], next.future) == 0)
                d_extensions[kept++] = next;
        }
        d_extensions.resize(kept);
        return kept == d_width ? d_extensions.back().score : least;
    }

    //! Settles the leader's oldest picks, and moves on those that agree with them.
    void advance()
    {
        const auto& leader = d_beam[d_extensions[0].parent].picks;
        for (unsigned input = 0; input < d_inputs; ++input) {
            d_settled.push_back(leader[input]);
            for (auto* screen : { d_singles.get(), d_pairs.get() })
                if (screen != nullptr && leader[input] != unknown_entry)
                    screen->retire(leader[input]);
        }
        d_next_beam.clear();
        for (const auto& next : d_extensions) {
            const auto& picks = d_beam[next.parent].picks;
            if (!std::equal(picks.begin(), picks.begin() + d_inputs, leader.begin()))
                continue;
            auto& child =
                d_next_beam.emplace_back(hypothesis{ {}, next.score, next.parent });
            std::copy_n(
                next.columns.begin(), d_inputs,
                std::copy(picks.begin() + d_inputs, picks.end(), child.picks.begin()));
        }

        d_next_states.resize(
            std::max(d_next_states.size(), d_next_beam.size() * d_state_size));
        const std::size_t chunk = 1 + task_state_weights / d_state_size;
        d_context.team().for_each(
            divide_up(d_next_beam.size(), chunk), [&](std::size_t task, unsigned) {
                for (auto index = task * chunk;
                     index < std::min(d_next_beam.size(), (task + 1) * chunk); ++index) {
                    const auto& child = d_next_beam[index];
                    std::array<const float*, 2> inputs{};
                    for (unsigned input = 0; input < d_inputs; ++input) {
                        const std::int32_t column =
                            child.picks[open_picks - d_inputs + input];
                        inputs[input] = column == unknown_entry ? d_fixed_input.data()
                                                                : d_columns[column];
                    }
                    kernels::advance_states(job_for(child.parent), inputs.data(),
                                            &d_next_states[index * d_state_size]);
                }
            });
        std::swap(d_beam, d_next_beam);
        std::swap(d_states, d_next_states);
    }

    //! The first `positions` picks of the settled ones and then `open`.
    permutation path(const pick_list& open, std::size_t positions) const
    {
        permutation entries(d_context.bits(), unknown_entry);
        // The first open_picks that were settled are the blanks that the beam began with.
        for (std::size_t pick = 0; pick < d_settled.size() && positions > 0; ++pick) {
            const std::size_t at = pick + open_picks;
            const auto column =
                at < d_settled.size() ? d_settled[at] : open[at - d_settled.size()];
            if (column != unknown_entry) {
                entries[d_route.moves[pick / d_inputs].steps[pick % d_inputs]] = column;
                --positions;
            }
        }
        return entries;
    }

    recovery_context& d_context;
    const search_route& d_route;
    const turbo_llrs& d_llrs;
    const soft_columns& d_columns;
    const std::size_t d_width;
    const unsigned d_inputs;
    const std::size_t d_state_size;

    lookahead d_lookahead;
    const float* d_ahead = nullptr;
    aligned_vector<float> d_states;
    aligned_vector<float> d_next_states;
    aligned_vector<float> d_expected;
    aligned_vector<float> d_parity;
    aligned_vector<float> d_fixed_input;
    std::unique_ptr<candidate_screen> d_singles;
    std::unique_ptr<candidate_screen> d_pairs;

    std::size_t d_move = 0;
    std::vector<hypothesis> d_beam; //!< the best first
    std::vector<hypothesis> d_next_beam;
    std::vector<std::vector<proposal>> d_proposals;
    std::vector<extension> d_extensions;
    std::vector<std::uint64_t> d_futures;
    std::vector<std::int32_t> d_settled;
    beam_outcome d_outcome;
};

} // namespace

beam_outcome beam_search(recovery_context& context, const search_route& route,
                         const turbo_llrs& llrs, const soft_columns& columns,
                         std::size_t beam, double max_work)
{
    return search(context, route, llrs, columns, beam).run(max_work);
}

} // namespace gr::blindturbo
