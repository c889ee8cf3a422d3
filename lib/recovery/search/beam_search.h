// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/search/candidate_screen.h"
#include "recovery/search/search_route.h"

namespace gr::blindturbo {

struct beam_outcome {
    //! The best path and then its rivals; after a stall, only the part that is trusted.
    std::vector<permutation> paths;
    bool finished = false;
    //! For each position tried: the best log-likelihood ratio, less log(choices).
    std::vector<float> evidence;
    double work = 0; //!< in score terms
};

/*!
 * Tillich iterations that keep up to `beam` hypotheses. The search stalls when its
 * evidence falls well below its peak, or when it has done `max_work`.
 */
beam_outcome beam_search(recovery_context& context, const search_route& route,
                         const turbo_llrs& llrs, const soft_columns& columns,
                         std::size_t beam, double max_work);

} // namespace gr::blindturbo
