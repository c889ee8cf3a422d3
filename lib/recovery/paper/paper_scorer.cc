// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/paper/paper_scorer.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {

namespace {

using kernels::packed_odds;
using kernels::tillich_tile;

//! The range of packed_odds. Only σ under 0.35 ever reaches it.
constexpr float llr_limit = 42;
constexpr double float_exponent_range = 126;
//! Enough work to pay for handing it to another thread.
constexpr std::size_t terms_per_task = std::size_t{ 1 } << 17;

} // namespace

float odds_of(float llr) { return std::exp(std::clamp(llr, -llr_limit, llr_limit)); }

paper_scorer::paper_scorer(std::size_t length, std::size_t frames,
                           const llr_source& source, unsigned threads)
    : d_length(length), d_frames(frames),
      d_tiles((length + tillich_tile - 1) / tillich_tile), d_team(threads),
      d_odds(d_tiles * tillich_tile * frames, packed_odds::pack(1)),
      d_denominators(d_tiles * tillich_tile), d_scores(d_denominators.size())
{
    std::vector<float> llrs(length);
    float largest = 0;
    for (std::size_t frame = 0; frame < frames; ++frame) {
        source(frame, llrs.data());
        for (std::size_t position = 0; position < length; ++position) {
            d_odds[index_of(frame, position)] =
                packed_odds::pack(odds_of(llrs[position]));
            largest = std::max(largest, std::abs(llrs[position]));
        }
    }
    // The larger weight is 1, so no term is further from 1 than 1 + r is for the top r.
    d_safe_run = float_exponent_range / std::log2(1 + odds_of(largest));

    score(weights(frames, { 1, 1 }));
    d_denominators = d_scores;
}

const float* paper_scorer::score(const weights& inner_sums)
{
    const std::size_t tile_terms = d_frames * tillich_tile;
    const std::size_t tiles_per_task = (terms_per_task + tile_terms - 1) / tile_terms;
    const std::size_t tasks = (d_tiles + tiles_per_task - 1) / tiles_per_task;
    // Sweeping to and fro starts each call on the odds that are still in cache.
    d_backwards = !d_backwards;
    d_team.for_each(tasks, [&](std::size_t task, unsigned) {
        const std::size_t first =
            (d_backwards ? tasks - 1 - task : task) * tiles_per_task;
        for (auto tile = first; tile < std::min(d_tiles, first + tiles_per_task); ++tile)
            kernels::tillich_scores({ &d_odds[tile * tile_terms], inner_sums.data(),
                                      d_frames, d_safe_run,
                                      &d_denominators[tile * tillich_tile] },
                                    &d_scores[tile * tillich_tile]);
    });
    return d_scores.data();
}

} // namespace gr::blindturbo
