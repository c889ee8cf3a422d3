// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/paper/paper_iterations.h"

#include "kernels/flush_denormals.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {

paper_iterations::paper_iterations(paper_scorer& scorer, const constituent_code& second)
    : d_scorer(scorer), d_trellis(second), d_weights(scorer.frames()),
      d_states(d_trellis.states * scorer.frames()),
      d_labels(scorer.frames() << d_trellis.parities, 1), d_branches(2 * d_states.size())
{
    for (std::size_t index = 0; index < d_states.size(); ++index)
        d_states[index] =
            d_trellis.boundary.may_start_in(index / scorer.frames()) ? 1 : 0;
    d_factors.fill(std::vector<double>(scorer.frames()));
}

paper_iterations::choice paper_iterations::iterate(const float* parity_llrs)
{
    [[maybe_unused]] const kernels::flush_denormals flushing;
    weigh_branches(parity_llrs);
    const float* scores = d_scorer.score(d_weights);
    const auto summary = kernels::summarize_scores(scores, d_scorer.length());
    d_position = summary.best;
    advance();
    const double lead = scores[summary.best] - summary.mean;
    return { summary.best, summary.deviation > 0 ? lead / summary.deviation : 0, scores };
}

double paper_iterations::evidence() const
{
    const std::size_t frames = d_scorer.frames();
    const std::size_t labels = d_labels.size() / frames;
    double sum = 0;
    for (std::size_t frame = 0; frame < frames; ++frame) {
        double coin = 0;
        for (std::size_t label = 0; label < labels; ++label)
            coin += d_labels[label * frames + frame] / labels;
        const double odds = d_scorer.odds(frame, d_position);
        sum +=
            std::log((d_sums[0][frame] + d_sums[1][frame] * odds) / ((1 + odds) * coin));
    }
    return sum;
}

void paper_iterations::weigh_branches(const float* parity_llrs)
{
    const std::size_t frames = d_scorer.frames();
    for (unsigned output = 0; output < d_trellis.parities; ++output) {
        const std::size_t bit = std::size_t{ 1 } << output;
        for (std::size_t frame = 0; frame < frames; ++frame) {
            const double odds = odds_of(parity_llrs[output * frames + frame]);
            for (std::size_t label = 0; label < bit; ++label)
                d_labels[(label | bit) * frames + frame] =
                    d_labels[label * frames + frame] * odds;
        }
    }

    for (const unsigned input : { 0U, 1U }) {
        d_sums[input].assign(frames, 0);
        double* sums = d_sums[input].data();
        for (unsigned state = 0; state < d_trellis.states; ++state) {
            const double* from = &d_states[state * frames];
            const double* label =
                &d_labels[d_trellis.branches[state][input].parities * frames];
            double* branch = &d_branches[(2 * state + input) * frames];
            for (std::size_t frame = 0; frame < frames; ++frame) {
                const double weight = from[frame] * label[frame];
                branch[frame] = weight;
                sums[frame] += weight;
            }
        }
    }
    for (std::size_t frame = 0; frame < frames; ++frame) {
        const double scale = 1 / std::max(d_sums[0][frame], d_sums[1][frame]);
        for (const unsigned input : { 0U, 1U })
            d_weights[frame][input] = d_sums[input][frame] * scale;
    }
}

void paper_iterations::advance()
{
    const std::size_t frames = d_scorer.frames();
    for (std::size_t frame = 0; frame < frames; ++frame) {
        const double odds = d_scorer.odds(frame, d_position);
        const double scale = 1 / (d_sums[0][frame] + d_sums[1][frame] * odds);
        d_factors[0][frame] = scale;
        d_factors[1][frame] = scale * odds;
    }
    std::fill(d_states.begin(), d_states.end(), 0);
    for (unsigned state = 0; state < d_trellis.states; ++state) {
        for (const unsigned input : { 0U, 1U }) {
            const double* branch = &d_branches[(2 * state + input) * frames];
            const double* factor = d_factors[input].data();
            double* to = &d_states[d_trellis.branches[state][input].next * frames];
            for (std::size_t frame = 0; frame < frames; ++frame)
                to[frame] += branch[frame] * factor[frame];
        }
    }
}

} // namespace gr::blindturbo
