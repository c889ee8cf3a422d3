// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstddef>

namespace gr::blindturbo::kernels {

//! Candidates that are scored side by side.
constexpr std::size_t tillich_tile = 64;

/*!
 * For each candidate j of one tile, scores[j] = Σ_s log(w[s][0] + w[s][1] · odds[s][j])
 * less offsets[j]. No term cancels, so scores stay exact however clean the symbols are.
 * A product of `safe_run` terms must stay between 2^-126 and 2^126.
 */
struct tillich_task {
    const float* odds = nullptr; //!< [frame][tillich_tile], aligned to 64 bytes
    const std::array<float, 2>* weights = nullptr;
    std::size_t frames = 0;
    std::size_t safe_run = 1;
    const float* offsets = nullptr;
};

void tillich_scores(const tillich_task& task, float* scores);
void tillich_scores_plain(const tillich_task& task, float* scores);

//! The first highest score, and the mean and deviation of all the others.
struct score_summary {
    std::size_t best = 0;
    double mean = 0;
    double deviation = 0;
};

score_summary summarize_scores(const float* scores, std::size_t count);
score_summary summarize_scores_plain(const float* scores, std::size_t count);

} // namespace gr::blindturbo::kernels
