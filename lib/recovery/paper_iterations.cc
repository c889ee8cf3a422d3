// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/paper_iterations.h"

#include "kernels/flush_denormals.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {

namespace {

using kernels::tillich_tile;

//! Two such odds still multiply within a float. Only σ under 0.3 ever reaches it.
constexpr double llr_limit = 42;
constexpr double float_exponent_range = 126;
//! Enough work to pay for handing it to another thread.
constexpr std::size_t terms_per_task = std::size_t{ 1 } << 17;

} // namespace

paper_iterations::paper_iterations(const turbo_code& code, frames_view frames,
                                   double llr_scale, unsigned threads)
    : d_layout(code), d_trellis(code.second), d_frames(frames), d_llr_scale(llr_scale),
      d_length(code.information_bits),
      d_tiles((d_length + tillich_tile - 1) / tillich_tile), d_team(threads),
      d_odds(d_tiles * tillich_tile * frames.count, 1),
      d_denominators(d_tiles * tillich_tile), d_scores(d_denominators.size()),
      d_weights(frames.count, { 1, 1 }), d_states(d_trellis.states * frames.count),
      d_labels(frames.count << d_trellis.parities, 1), d_branches(2 * d_states.size())
{
    std::fill_n(d_states.begin(), frames.count, 1);
    load_odds();
    score_candidates(); // with both weights 1, these are the denominators
    d_denominators = d_scores;
}

paper_iterations::choice paper_iterations::iterate()
{
    const kernels::flush_denormals flushing;
    weigh_branches();
    score_candidates();
    const auto summary = kernels::summarize_scores(d_scores.data(), d_length);
    advance(summary.best);
    ++d_step;
    const double lead = d_scores[summary.best] - summary.mean;
    return { summary.best, summary.deviation > 0 ? lead / summary.deviation : 0 };
}

float paper_iterations::odds_of(std::size_t frame, std::int32_t place) const
{
    if (place == not_sent)
        return 1;
    const double llr = d_frames.frame(frame)[place] * d_llr_scale;
    return std::exp(static_cast<float>(std::clamp(llr, -llr_limit, llr_limit)));
}

std::size_t paper_iterations::odds_index(std::size_t frame, std::size_t position) const
{
    return (position / tillich_tile * d_frames.count + frame) * tillich_tile +
           position % tillich_tile;
}

void paper_iterations::load_odds()
{
    float lowest = 1;
    float highest = 1;
    for (std::size_t frame = 0; frame < d_frames.count; ++frame) {
        for (std::size_t position = 0; position < d_length; ++position) {
            const float odds = odds_of(frame, d_layout.encoders[0].input[position]);
            d_odds[odds_index(frame, position)] = odds;
            lowest = std::min(lowest, odds);
            highest = std::max(highest, odds);
        }
    }
    // The larger weight is always 1, so each term is between `lowest` and 1 + `highest`.
    d_safe_run = float_exponent_range / std::log2(std::max(1 / lowest, 1 + highest));
}

void paper_iterations::weigh_branches()
{
    const std::size_t frames = d_frames.count;
    const encoder_layout& second = d_layout.encoders[1];
    for (unsigned output = 0; output < second.parities; ++output) {
        const std::int32_t place = second.parity[d_step * second.parities + output];
        const std::size_t bit = std::size_t{ 1 } << output;
        for (std::size_t frame = 0; frame < frames; ++frame) {
            const double odds = odds_of(frame, place);
            for (std::size_t label = 0; label < bit; ++label)
                d_labels[(label | bit) * frames + frame] =
                    d_labels[label * frames + frame] * odds;
        }
    }

    for (const unsigned input : { 0U, 1U }) {
        d_totals[input].assign(frames, 0);
        double* totals = d_totals[input].data();
        for (unsigned state = 0; state < d_trellis.states; ++state) {
            const double* from = &d_states[state * frames];
            const double* label =
                &d_labels[d_trellis.branches[state][input].parities * frames];
            double* branch = &d_branches[(2 * state + input) * frames];
            for (std::size_t frame = 0; frame < frames; ++frame) {
                branch[frame] = from[frame] * label[frame];
                totals[frame] += branch[frame];
            }
        }
    }
    for (std::size_t frame = 0; frame < frames; ++frame) {
        const double scale = 1 / std::max(d_totals[0][frame], d_totals[1][frame]);
        for (const unsigned input : { 0U, 1U })
            d_weights[frame][input] = d_totals[input][frame] * scale;
    }
}

void paper_iterations::score_candidates()
{
    const std::size_t tile_terms = d_frames.count * tillich_tile;
    const std::size_t tiles_per_task = (terms_per_task + tile_terms - 1) / tile_terms;
    const std::size_t tasks = (d_tiles + tiles_per_task - 1) / tiles_per_task;
    d_team.for_each(tasks, [&](std::size_t task, unsigned) {
        // Sweeping to and fro starts each iteration on the odds that are still in cache.
        const std::size_t first =
            (d_step % 2 == 0 ? task : tasks - 1 - task) * tiles_per_task;
        for (auto tile = first; tile < std::min(d_tiles, first + tiles_per_task); ++tile)
            kernels::tillich_scores({ &d_odds[tile * tile_terms], d_weights.data(),
                                      d_frames.count, d_safe_run,
                                      &d_denominators[tile * tillich_tile] },
                                    &d_scores[tile * tillich_tile]);
    });
}

void paper_iterations::advance(std::size_t position)
{
    // Each total becomes the factor for its input that makes the new h add up to 1.
    const std::size_t frames = d_frames.count;
    for (std::size_t frame = 0; frame < frames; ++frame) {
        const double odds = d_odds[odds_index(frame, position)];
        const double scale = 1 / (d_totals[0][frame] + d_totals[1][frame] * odds);
        d_totals[0][frame] = scale;
        d_totals[1][frame] = scale * odds;
    }
    std::fill(d_states.begin(), d_states.end(), 0);
    for (unsigned state = 0; state < d_trellis.states; ++state) {
        for (const unsigned input : { 0U, 1U }) {
            const double* branch = &d_branches[(2 * state + input) * frames];
            const double* factor = d_totals[input].data();
            double* to = &d_states[d_trellis.branches[state][input].next * frames];
            for (std::size_t frame = 0; frame < frames; ++frame)
                to[frame] += branch[frame] * factor[frame];
        }
    }
}

} // namespace gr::blindturbo
