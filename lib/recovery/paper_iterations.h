// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/frame_layout.h"
#include "code/trellis.h"
#include "kernels/tillich_scores.h"
#include "support/aligned_vector.h"
#include "support/worker_team.h"

#include <gnuradio/blindturbo/core/frames.h>

namespace gr::blindturbo {

/*!
 * Tillich's iterations: equations (1) to (7) of Yu, Peng and Li, "Early Stopping for
 * Interleaver Recovering of Turbo Codes".
 *
 * With the odds r = Pr(x | 1) / Pr(x | 0), and A0 and A1 for its inner sums, equation (1)
 * is proportional to (A0 + A1 r) / (1 + r). The denominators are multiplied out once.
 */
class paper_iterations
{
public:
    struct choice {
        std::size_t position;
        double epsilon;
    };

    //! The frames must be finite and outlive this object, and send every information bit.
    paper_iterations(const turbo_code& code, frames_view frames, double llr_scale,
                     unsigned threads);

    //! Recovers the next entry. Call it K times at most.
    choice iterate();

    //! Equation (4) at the last iteration, up to a constant.
    const float* scores() const { return d_scores.data(); }

private:
    float odds_of(std::size_t frame, std::int32_t place) const;
    std::size_t odds_index(std::size_t frame, std::size_t position) const;
    void load_odds();
    void weigh_branches();
    void score_candidates();
    void advance(std::size_t position);

    frame_layout d_layout;
    trellis d_trellis;
    frames_view d_frames;
    double d_llr_scale;
    std::size_t d_length;
    std::size_t d_tiles;
    std::size_t d_safe_run = 1;
    std::size_t d_step = 0;
    worker_team d_team;

    aligned_vector<float> d_odds;                //!< [tile][frame][candidate]
    aligned_vector<float> d_denominators;        //!< Σ log(1 + r), [candidate]
    aligned_vector<float> d_scores;              //!< [candidate]
    std::vector<std::array<float, 2>> d_weights; //!< A0 and A1, [frame]
    std::vector<double> d_states;                //!< h, [state][frame]
    std::vector<double> d_labels;                //!< Pr(z | parities), [parities][frame]
    std::vector<double> d_branches;              //!< their product, [state][input][frame]
    std::array<std::vector<double>, 2> d_totals; //!< of the branches, [input][frame]
};

} // namespace gr::blindturbo
