// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/ambiguity.h"

#include "framing/puncturing.h"
#include "recovery/challenges.h"
#include "recovery/column_table.h"
#include "recovery/rival_endings.h"

#include <boost/pending/disjoint_sets.hpp>

#include <map>
#include <numeric>
#include <string_view>
#include <unordered_map>

namespace gr::blindturbo {
namespace {

// An exchange is ruled out when it loses this many nats. Iterated messages overstate
// their case by up to twice the trust between the decoders, and this allows for it.
constexpr int decisive = 20 * ratio_table::steps_per_nat;
// Columns that differ in more frames are told apart beyond doubt, unless a step is weak.
constexpr std::int32_t close_distance = 3;
constexpr float weak_step_ratio = 6;
// Exchanges that change more of encoder 2's symbols are judged well by the messages.
constexpr std::size_t light_weight = 24;
constexpr std::int32_t longest_period = 2 * max_states;
constexpr std::int32_t end_steps = 32;

class examination
{
public:
    examination(workbench& bench, const beliefs& source, const permutation& entries)
        : d_bench(bench), d_source(source), d_entries(entries),
          d_words(round_up(source.width, 32) / 32), d_columns(bench.bits * d_words),
          d_sets(bench.bits), d_is_open(bench.bits)
    {
        for (std::size_t batch = 0; batch < source.width / batch_lanes; ++batch) {
            std::uint32_t decoded = 0;
            for (std::size_t lane = 0; lane < batch_lanes; ++lane)
                decoded |= source.decoded[batch * batch_lanes + lane] << lane;
            for (std::size_t bit = 0; bit < bench.bits; ++bit)
                d_columns[bit * d_words + batch / 2] |=
                    (source.decisions[batch * bench.bits + bit] & decoded)
                    << batch % 2 * batch_lanes;
        }
        for (std::size_t bit = 0; bit < bench.bits; ++bit)
            d_signatures.push_back(std::hash<std::string_view>()(
                { reinterpret_cast<const char*>(&d_columns[bit * d_words]),
                  4 * d_words }));
    }

    ambiguity run(const step_list& open)
    {
        for (const auto step : open)
            d_is_open[step] = true;
        const step_list distinct = join_ties(open);
        judge_close_columns(distinct);
        judge_weak_steps(open);
        judge_light_exchanges();
        judge_endings();
        if (!d_result.better && 2 * d_source.decoded_count() >= d_source.frames.size())
            judge_by_decoding(open);

        std::map<std::size_t, step_list> sets;
        for (const auto step : open)
            sets[d_sets.find_set(std::size_t(step))].push_back(step);
        for (auto& [root, group] : sets)
            if (group.size() > 1)
                d_result.groups.push_back(std::move(group));
        std::sort(d_result.groups.begin(), d_result.groups.end());
        return std::move(d_result);
    }

private:
    const std::uint32_t* column_at(std::int32_t step) const
    {
        return &d_columns[d_entries[step] * d_words];
    }

    //! Joins the steps with equal columns, and returns one of each kind.
    step_list join_ties(const step_list& open)
    {
        std::unordered_map<std::uint64_t, std::int32_t> first_with;
        step_list distinct;
        for (const auto step : open) {
            const auto [known, is_new] =
                first_with.emplace(d_signatures[d_entries[step]], step);
            if (is_new)
                distinct.push_back(step);
            else
                d_sets.union_set(std::size_t(step), std::size_t(known->second));
        }
        return distinct;
    }

    //! Sums `loss` over the frames that an exchange would change, and acts on the sum.
    template <typename Loss>
    void judge(std::int32_t one, std::int32_t other, const Loss& loss)
    {

        int margin = 0;
        for (std::size_t word = 0; word < d_words && margin < 4 * decisive; ++word)
            for (auto differ = column_at(one)[word] ^ column_at(other)[word]; differ != 0;
                 differ &= differ - 1)
                margin += loss(32 * word + __builtin_ctz(differ));
        act_on(one, other, margin);
    }

    void act_on(std::int32_t one, std::int32_t other, int margin)
    {
        if (margin < decisive)
            d_sets.union_set(std::size_t(one), std::size_t(other));
        if (margin >= -decisive)
            return;
        auto& better =
            d_result.better ? *d_result.better : d_result.better.emplace(d_entries);
        if (better[one] == d_entries[one] && better[other] == d_entries[other])
            std::swap(better[one], better[other]);
    }

    void judge_by_messages(std::int32_t one, std::int32_t other)
    {
        const auto clash = [this](std::int32_t step, std::int32_t source_step,
                                  std::size_t frame) {
            const auto wanted = d_source.of_step.row(step)[frame];
            const auto offered = d_source.of_bit.row(d_entries[source_step])[frame];
            return wanted * offered < 0 ? std::min(std::abs(wanted), std::abs(offered))
                                        : 0;
        };
        judge(one, other, [&](std::size_t frame) {
            return clash(one, other, frame) + clash(other, one, frame) -
                   clash(one, one, frame) - clash(other, other, frame);
        });
    }

    void judge_close_columns(const step_list& distinct)
    {
        column_table table(all_steps(distinct.size()), d_words);
        for (std::size_t slot = 0; slot < distinct.size(); ++slot)
            for (std::size_t word = 0; word < d_words; ++word)
                table.of(slot, word) = column_at(distinct[slot])[word];
        const std::vector<std::uint32_t> equal(d_words);

        constexpr std::size_t task_rows = 16 * kernels::pair_rows;
        constexpr std::size_t tasks_at_once = 16;
        for (std::size_t first = 0; first < distinct.size();
             first += tasks_at_once * task_rows) {
            std::array<std::vector<kernels::column_pair>, tasks_at_once> found;
            d_bench.for_each("verifying", tasks_at_once, [&](std::size_t task, unsigned) {
                const std::size_t end =
                    std::min(distinct.size(), first + (task + 1) * task_rows);
                for (auto row = first + task * task_rows; row < end;
                     row += kernels::pair_rows)
                    kernels::close_pairs({ table.data(), table.size(), d_words,
                                           equal.data(), row, close_distance },
                                         found[task]);
            });
            for (const auto& pairs : found)
                for (const auto& pair : pairs)
                    judge_by_messages(distinct[pair.first], distinct[pair.second]);
        }
    }

    //! Such as the last steps of a trellis that is not terminated.
    void judge_weak_steps(const step_list& open)
    {
        const float least =
            weak_step_ratio * ratio_table::steps_per_nat * d_source.decoded_count();
        for (const auto step : open) {
            const std::int8_t* ratios = d_source.of_step.row(step);
            const int total = std::inner_product(
                ratios, ratios + d_source.width, d_source.decoded.begin(), 0,
                std::plus<>(),
                [](int ratio, int counts) { return std::abs(ratio) * counts; });
            if (total >= least)
                continue;
            d_bench.report("verifying", step, d_bench.bits);
            for (const auto other : open)
                if (other != step)
                    judge_by_messages(step, other);
        }
    }

    //! The rows of `heard` that change if both inputs flip; nothing if there are many.
    std::optional<std::vector<std::size_t>> changed_symbols(std::size_t one,
                                                            std::size_t other) const
    {
        std::vector<std::size_t> rows;
        unsigned state = 0;
        // Exchanges far from the end could cancel one another in the tail, so it is no
        // witness.
        const std::size_t end = one + ending_steps < d_bench.bits
                                    ? std::min(d_bench.bits, other + longest_period)
                                    : d_bench.layout.encoders[1].steps;
        for (auto step = one; step < end && (step <= other || state != 0); ++step) {
            state = follow_difference(d_bench, step, state, step == one || step == other,
                                      [&](std::size_t row) { rows.push_back(row); });
            if (rows.size() > light_weight)
                return std::nullopt;
        }
        return rows;
    }

    void judge_by_reencoding(std::int32_t one, std::int32_t other)
    {
        if (!d_is_open[one] || !d_is_open[other])
            return;
        if (const auto rows = changed_symbols(one, other))
            judge(one, other, [&](std::size_t frame) {
                int loss = 0;
                for (const auto row : *rows)
                    loss += d_source.agreement.row(row)[frame];
                return loss;
            });
    }

    /*!
     * Messages take each step by itself, and so miss two flips that nearly cancel: a
     * period apart, hidden by puncturing, or both at the end.
     */
    void judge_light_exchanges()
    {
        const auto bits = static_cast<std::int32_t>(d_bench.bits);
        const auto phases = static_cast<std::int32_t>(
            std::min<std::size_t>(puncturing_period(d_bench.code).steps, end_steps));
        for (std::int32_t gap = 1; gap <= longest_period && gap + phases < bits; ++gap) {
            d_bench.report("verifying", gap, longest_period);
            std::size_t weight = SIZE_MAX;
            for (std::int32_t phase = 0; phase < phases; ++phase)
                if (const auto rows = changed_symbols(phase, phase + gap))
                    weight = std::min(weight, rows->size());
            for (std::int32_t step = 0; weight != SIZE_MAX && step + gap < bits; ++step)
                if (!far_apart(step, step + gap, weight))
                    judge_by_reencoding(step, step + gap);
        }
        for (std::int32_t one = bits - end_steps; one < bits; ++one)
            for (std::int32_t other = one + 1; other < bits; ++other)
                judge_by_reencoding(one, other);
    }

    void judge_endings()
    {
        const std::size_t first = d_bench.bits - ending_steps;
        const auto rivals =
            rival_endings(d_bench, d_source, d_entries, d_signatures, d_is_open);
        for (const auto& rival : rivals) {
            for (std::size_t step = first; step < d_bench.bits && rival.loss < decisive;
                 ++step) {
                const auto entry = rival.entries[step - first];
                const std::size_t from =
                    std::find(d_entries.begin() + first, d_entries.end(), entry) -
                    d_entries.begin();
                d_sets.union_set(step, from);
            }
        }
        if (rivals.front().loss < -decisive) {
            d_result.better = d_entries;
            std::copy(rivals.front().entries.begin(), rivals.front().entries.end(),
                      d_result.better->begin() + first);
        }
    }

    void judge_by_decoding(const step_list& open)
    {
        const auto already_joined = [this](step_pair steps) {
            return d_sets.find_set(std::size_t(steps[0])) ==
                   d_sets.find_set(std::size_t(steps[1]));
        };
        for (const auto steps :
             likeliest_exchanges(d_bench, d_source, d_entries, open, already_joined))
            act_on(steps[0], steps[1],
                   loss_by_decoding(d_bench, d_source, d_entries, steps) *
                       ratio_table::steps_per_nat);
    }

    //! So many symbols would change that the frames could not have decoded both ways.
    bool far_apart(std::int32_t one, std::int32_t other, std::size_t weight) const
    {
        constexpr std::size_t many_symbols = 100;
        std::size_t distance = 0;
        for (std::size_t word = 0; word < d_words && distance * weight < many_symbols;
             ++word)
            distance += __builtin_popcount(column_at(one)[word] ^ column_at(other)[word]);
        return distance * weight >= many_symbols;
    }

    workbench& d_bench;
    const beliefs& d_source;
    const permutation& d_entries;
    std::size_t d_words;
    std::vector<std::uint32_t> d_columns;    //!< [bit][word], of the decoded frames only
    std::vector<std::uint64_t> d_signatures; //!< [bit], equal for equal columns
    boost::disjoint_sets_with_storage<> d_sets;
    std::vector<bool> d_is_open;
    ambiguity d_result;
};

} // namespace

step_list all_steps(std::size_t bits)
{
    step_list steps(bits);
    std::iota(steps.begin(), steps.end(), 0);
    return steps;
}

step_list ambiguity::steps() const
{
    step_list all;
    for (const auto& group : groups)
        all.insert(all.end(), group.begin(), group.end());
    std::sort(all.begin(), all.end());
    return all;
}

ambiguity find_ambiguity(workbench& bench, const beliefs& source,
                         const permutation& entries, const step_list& open)
{
    return examination(bench, source, entries).run(open);
}

} // namespace gr::blindturbo
