// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/dispatch.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

namespace gr::blindturbo::kernels {

//! Candidates that are scored side by side.
constexpr std::size_t tillich_tile = 64;

/*!
 * Odds between 2^-62 and 2^62 in 16 bits, because reading them is what bounds the speed.
 * Nine bits of fraction keep a log-likelihood ratio to within 0.001.
 */
struct packed_odds {
    //! Shifted by this, the bits are those of a float: the odds divided by `unit`.
    static constexpr int shift = 14;
    static constexpr float unit = 0x1p64F;

    static std::uint16_t pack(float odds)
    {
        const float scaled = odds / unit;
        std::uint32_t bits = 0;
        std::memcpy(&bits, &scaled, sizeof bits);
        return (bits + (1U << (shift - 1))) >> shift;
    }

    static float unpack(std::uint16_t packed)
    {
        const std::uint32_t bits = std::uint32_t{ packed } << shift;
        float scaled = 0;
        std::memcpy(&scaled, &bits, sizeof scaled);
        return scaled * unit;
    }
};

/*!
 * For each candidate j of one tile, scores[j] = Σ_s log(w[s][0] + w[s][1] · odds[s][j])
 * less offsets[j]. No term cancels, so scores stay exact however clean the symbols are.
 * A product of `safe_run` terms must stay between 2^-126 and 2^126.
 */
struct tillich_task {
    const std::uint16_t* odds = nullptr; //!< packed and aligned, [frame][tillich_tile]
    const std::array<float, 2>* weights = nullptr;
    std::size_t frames = 0;
    std::size_t safe_run = 1;
    const float* offsets = nullptr;
};

void tillich_scores_plain(const tillich_task& task, float* scores);
extern vectorized<tillich_scores_plain> tillich_scores;

//! The first highest score, and the mean and deviation of all the others.
struct score_summary {
    std::size_t best = 0;
    double mean = 0;
    double deviation = 0;
};

score_summary summarize_scores_plain(const float* scores, std::size_t count);
extern vectorized<summarize_scores_plain> summarize_scores;

} // namespace gr::blindturbo::kernels
