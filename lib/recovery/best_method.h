// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/ambiguity.h"

namespace gr::blindturbo {

//! A permutation that fitted earlier frames.
struct earlier_fit {
    recovery_result result;
    step_list open;       //!< the steps that further frames may change
    bool has_ties = true; //!< even if a structure settles them
};

struct best_outcome {
    recovery_result result;
    //! Set if later frames need only settle ties; then `telling` has all that is worth
    //! keeping.
    std::optional<earlier_fit> fit;
    std::vector<std::size_t> telling; //!< indices of frames
};

//! The method `best` on frames that are scattered in memory. Throws recovery_cancelled.
best_outcome recover_best(workbench& bench, const std::vector<const float*>& frames);

//! The first `telling` of the frames are those that `fit` came with; the rest are new.
best_outcome settle_ties(workbench& bench, const std::vector<const float*>& frames,
                         std::size_t telling, const earlier_fit& fit);

} // namespace gr::blindturbo
