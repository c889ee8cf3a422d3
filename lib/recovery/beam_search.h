// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/candidate_screen.h"
#include "recovery/search_route.h"

namespace gr::blindturbo {

struct search_outcome {
    //! After a stall, the part that can be trusted. Otherwise the best path, and then its
    //! rivals.
    std::vector<permutation> paths;
    bool finished = false;
    //! For each position tried: the best log-likelihood ratio, less the log of the
    //! choices.
    std::vector<float> evidence;
    double work = 0; //!< in score terms
};

/*!
 * Tillich iterations that keep up to `beam` hypotheses. The search stalls when its
 * evidence falls well below its peak, or when it has done `max_work`.
 */
search_outcome beam_search(workbench& bench, const search_route& route,
                           const beliefs& source, const soft_columns& columns,
                           std::size_t beam, double max_work);

} // namespace gr::blindturbo
