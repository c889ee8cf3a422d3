// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/trellis.h"
#include "framing/puncturing.h"
#include "framing/symbol_map.h"

namespace gr::blindturbo::identification {

/*!
 * Finds where a frame ends, in symbols that run on into a gap. The forward recursion of
 * BCJR gives the likelihood that encoder 1 runs for each number of steps, and that random
 * symbols follow. Idle symbols can pass for a codeword, so where they follow instead,
 * they count towards an end before them.
 *
 * A frame's score for an end is in nats. It is 0 for all ends that are far less likely
 * than the best, or than no frame at all, so that one odd frame cannot outvote others.
 */
class end_scorer
{
public:
    //! For frames that end within `reach` symbols.
    end_scorer(const turbo_code& body, std::size_t reach);

    //! The largest K that fits in the reach.
    std::size_t steps() const { return d_symbols.steps; }

    //! Takes the next frame: `reach` symbols, and the factor that makes them LLRs.
    void read(const float* symbols, float llr_scale);

    //! Adds its scores to `totals`, which has steps() + 1 entries, one for each K. But
    //! for K and its tail, `code` must be the body in all that concerns encoder 1.
    void add_scores(turbo_code code, std::vector<double>& totals) const;

private:
    //! The chance that the symbol at this place carries a 1.
    float chance_of_one(std::int32_t place) const;
    //! For each input and pattern of parities, their likelihood against random symbols.
    struct step_weights;
    step_weights weights_of(const encoder_symbols& symbols, std::size_t step,
                            std::int32_t shift) const;
    void find_idle_runs();
    void run_forward();
    //! What the tail of a frame with this K adds to its fit.
    double tail_fit(const encoder_symbols& shortest, std::size_t tail_steps,
                    std::size_t bits) const;

    turbo_code d_body;
    puncturing_period d_period;
    trellis d_machine;
    encoder_symbols d_symbols;
    std::vector<bool> d_is_second; //!< [place] whether it is a parity of encoder 2
    float d_second_weight = 0;     //!< symbols for each of those

    std::vector<float> d_ones;   //!< [place] the chance of a 1
    std::vector<float> d_idle;   //!< [place] the evidence of idle symbols from there on
    std::vector<float> d_states; //!< [step][state] the forward metrics, which sum to 1
    std::vector<double> d_fits;  //!< [step] up to where the code has clearly ended
    double d_floor = 0;          //!< the fit that scores 0
};

} // namespace gr::blindturbo::identification
