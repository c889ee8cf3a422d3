// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/trellis.h"
#include "recovery/paper/paper_scorer.h"

namespace gr::blindturbo {

//! Tillich's iterations, equations (1) to (7), from the start of encoder 2's trellis.
class paper_iterations
{
public:
    struct choice {
        std::size_t position;
        double epsilon;
        const float* scores; //!< equation (4); valid until the scorer is used again
    };

    paper_iterations(paper_scorer& scorer, const constituent_code& second);

    //! Recovers the next entry from this step's parities, as LLRs by [output][frame].
    choice iterate(const float* parity_llrs);

    /*!
     * The log-likelihood ratio that the last iteration's parities come from this encoder
     * and the position chosen, and not from a coin.
     */
    double evidence() const;

private:
    void weigh_branches(const float* parity_llrs);
    void advance();

    paper_scorer& d_scorer;
    trellis d_trellis;
    std::size_t d_position = 0;
    paper_scorer::weights d_weights;
    std::vector<double> d_states;              //!< h, [state][frame]
    std::vector<double> d_labels;              //!< Pr(z | parities), [parities][frame]
    std::vector<double> d_branches;            //!< their product, [state][input][frame]
    std::array<std::vector<double>, 2> d_sums; //!< A0 and A1, [input][frame]
    std::array<std::vector<double>, 2> d_factors; //!< make the next h add up to 1
};

} // namespace gr::blindturbo
