// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/tillich_scores.h"
#include "support/aligned_vector.h"
#include "support/worker_team.h"

namespace gr::blindturbo {

//! Pr(symbol | 1) / Pr(symbol | 0), limited so that two still multiply within a float.
float odds_of(float llr);

/*!
 * Equation (4) of Yu, Peng and Li, "Early Stopping for Interleaver Recovering of Turbo
 * Codes", for all K candidates.
 *
 * With r for a bit's odds, and A0 and A1 for the inner sums, equation (1) is proportional
 * to (A0 + A1 r) / (1 + r). The denominators are multiplied out once.
 */
class paper_scorer
{
public:
    //! Writes the channel LLRs of one frame's information bits. Frames ascend.
    using llr_source = std::function<void(std::size_t frame, float* llrs)>;
    //! A0 and A1 for each frame, the larger of the two scaled to 1.
    using weights = std::vector<std::array<float, 2>>;

    paper_scorer(std::size_t length, std::size_t frames, const llr_source& source,
                 unsigned threads);

    std::size_t length() const { return d_length; }
    std::size_t frames() const { return d_frames; }
    float odds(std::size_t frame, std::size_t position) const
    {
        return kernels::packed_odds::unpack(d_odds[index_of(frame, position)]);
    }

    //! The K scores, up to a constant. They are valid until the next call.
    const float* score(const weights& inner_sums);

private:
    std::size_t index_of(std::size_t frame, std::size_t position) const
    {
        constexpr std::size_t tile = kernels::tillich_tile;
        return (position / tile * d_frames + frame) * tile + position % tile;
    }

    std::size_t d_length;
    std::size_t d_frames;
    std::size_t d_tiles;
    std::size_t d_safe_run = 1;
    bool d_backwards = false;
    worker_team d_team;
    aligned_vector<std::uint16_t> d_odds; //!< packed, [tile][frame][candidate]
    aligned_vector<float> d_denominators; //!< Σ log(1 + r), [candidate]
    aligned_vector<float> d_scores;       //!< [candidate]
};

} // namespace gr::blindturbo
