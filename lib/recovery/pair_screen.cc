// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/candidate_screen.h"

#include "kernels/search_step.h"
#include "recovery/column_table.h"

#include <tuple>

namespace gr::blindturbo {
namespace {

constexpr std::size_t word_bits = 32;
// Fixed, so that the survivors do not depend on the number of threads.
constexpr std::size_t stripes = 4;
// Signs rank pairs only roughly, the more so the weaker the soft bits are.
constexpr float survivors_per_proposal = 1;
constexpr float more_if_weak = 60;

using pair_list = std::vector<kernels::column_pair>;

void keep_closest(pair_list& pairs, std::size_t count)
{
    if (pairs.size() <= count)
        return;
    std::nth_element(pairs.begin(), pairs.begin() + count - 1, pairs.end(),
                     [](auto& a, auto& b) {
                         return std::tie(a.distance, a.first, a.second) <
                                std::tie(b.distance, b.first, b.second);
                     });
    pairs.resize(count);
}

class pair_screen : public candidate_screen
{
public:
    pair_screen(const soft_columns& columns, worker_team& team)
        : d_columns(columns), d_team(team),
          d_table(columns.scan_order(), round_up(columns.width, word_bits) / word_bits),
          d_scratch(team.size())
    {
        for (std::size_t column = 0; column < columns.count; ++column)
            for (std::size_t frame = 0; frame < columns.width; ++frame)
                d_table.of(column, frame / word_bits) |=
                    (columns[column][frame] > 0 ? 1U : 0U) << frame % word_bits;
    }

    void propose(const screen_request& request, std::vector<proposal>& found) override
    {
        auto& work = d_scratch[request.worker];
        const std::size_t voters = keep_telling_frames(request, work);
        const std::size_t survivors =
            request.limit *
            (survivors_per_proposal + more_if_weak * (1 - d_columns.strength));
        const auto scan_stripe = [&](std::size_t stripe, unsigned) {
            scan(work, stripe, voters, survivors);
        };
        if (request.may_use_team) {
            d_team.for_each(stripes, scan_stripe);
        } else {
            for (std::size_t stripe = 0; stripe < stripes; ++stripe)
                scan_stripe(stripe, 0);
        }

        auto& pairs = work.pairs[0];
        for (std::size_t stripe = 1; stripe < stripes; ++stripe)
            pairs.insert(pairs.end(), work.pairs[stripe].begin(),
                         work.pairs[stripe].end());
        keep_closest(pairs, survivors);
        found.clear();
        for (const auto& pair : pairs) {
            const std::int32_t first = d_table.column_in(pair.first);
            const std::int32_t second = d_table.column_in(pair.second);
            const float gain = kernels::match_score(request.expected, d_columns[first],
                                                    d_columns[second], d_columns.width);
            if (gain >= request.least_gain)
                found.push_back({ { first, second }, gain });
        }
        std::sort(found.begin(), found.end(), [](auto& a, auto& b) {
            return std::tie(b.gain, a.columns) < std::tie(a.gain, b.columns);
        });
        found.resize(std::min(found.size(), request.limit));
    }

    void retire(std::int32_t column) override { d_table.retire(column); }

    double scan_terms() const override
    {

        return std::pow(d_table.size(), 2) / 2 * d_columns.width * pair_term_cost;
    }

private:
    struct alignas(64) scratch {
        aligned_vector<std::uint32_t> table;
        std::vector<std::uint32_t> target;
        std::vector<std::uint8_t> passed_over;
        std::vector<std::int32_t> of_kind;
        std::array<pair_list, stripes> pairs;
    };

    /*!
     * Copies the table without the frames that expect too little to deserve an equal
     * vote, and returns how many are left.
     */
    std::size_t keep_telling_frames(const screen_request& request, scratch& work) const
    {
        const float* expected = request.expected;
        float squares = 0;
        float sizes = 0;
        for (std::size_t frame = 0; frame < d_columns.width; ++frame) {
            squares += expected[frame] * expected[frame];
            sizes += std::abs(expected[frame]);
        }
        // Half the voters' mean is the best cut; this comes close without a search.
        const float least = 0.55F * squares / std::max(sizes, 1e-9F);

        const std::size_t words = d_table.words();
        std::vector<std::uint32_t> mask(words);
        work.target.assign(words, 0);
        std::size_t voters = 0;
        for (std::size_t frame = 0; frame < d_columns.width; ++frame) {
            if (std::abs(expected[frame]) <= least)
                continue;
            ++voters;
            mask[frame / word_bits] |= 1U << frame % word_bits;
            work.target[frame / word_bits] |= (expected[frame] > 0 ? 1U : 0U)
                                              << frame % word_bits;
        }
        work.table.resize(round_up(d_table.size(), kernels::screen_block) * words);
        for (std::size_t row = 0; row < work.table.size(); row += kernels::screen_block)
            std::transform(d_table.data() + row,
                           d_table.data() + row + kernels::screen_block, &work.table[row],
                           [kept = mask[row / kernels::screen_block % words]](auto bits) {
                               return bits & kept;
                           });

        work.passed_over.assign(d_table.size(), 0);
        for (std::size_t index = 0; index < request.recent_count; ++index)
            if (request.recent[index] != unknown_entry)
                work.passed_over[d_table.slot_of(request.recent[index])] = 1;
        // Two of a kind make every pair that more would, and do not crowd out the rest.
        work.of_kind.assign(d_columns.count, 0);
        for (std::size_t slot = 0; slot < d_table.size(); ++slot)
            if (work.passed_over[slot] == 0 &&
                ++work.of_kind[d_columns.kinds[d_table.column_in(slot)]] > 2)
                work.passed_over[slot] = 1;
        return voters;
    }

    //! Starts from the distance within which chance alone would fill the list.
    std::int32_t first_limit(std::size_t voters, std::size_t survivors) const
    {
        const double wanted = 4.0 * survivors / (std::pow(d_table.size(), 2) / 2);
        if (wanted > 0.01)
            return voters;
        return std::ceil(voters / 2.0 -
                         (std::sqrt(-2 * std::log(wanted)) - 1) * std::sqrt(voters) / 2);
    }

    void scan(scratch& work, std::size_t stripe, std::size_t voters,
              std::size_t survivors) const
    {
        auto pairs = std::move(work.pairs[stripe]);
        pairs.clear();
        kernels::pair_job job{ work.table.data(),
                               d_table.size(),
                               d_table.words(),
                               work.target.data(),
                               stripe * kernels::pair_rows,
                               first_limit(voters, survivors) };
        for (; job.first_row < job.columns;
             job.first_row += stripes * kernels::pair_rows) {
            const std::size_t before = pairs.size();
            kernels::close_pairs(job, pairs);
            pairs.erase(std::remove_if(pairs.begin() + before, pairs.end(),
                                       [&](const auto& pair) {
                                           return work.passed_over[pair.first] ||
                                                  work.passed_over[pair.second];
                                       }),
                        pairs.end());
            if (pairs.size() >= 2 * survivors) {
                keep_closest(pairs, survivors);
                job.limit = pairs.back().distance - 1;
            }
        }
        work.pairs[stripe] = std::move(pairs);
    }

    const soft_columns& d_columns;
    worker_team& d_team;
    column_table d_table;
    std::vector<scratch> d_scratch;
};

} // namespace

std::unique_ptr<candidate_screen> make_pair_screen(const soft_columns& columns,
                                                   worker_team& team)
{
    return std::make_unique<pair_screen>(columns, team);
}

} // namespace gr::blindturbo
