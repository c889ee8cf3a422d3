// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/verification/verification.h"

/*!
 * The method `best`: survey the frames, search for a permutation or a rule, and verify
 * it. Frames may lie anywhere in memory. Both functions throw recovery_cancelled.
 */
namespace gr::blindturbo {

//! A permutation that fitted earlier frames.
struct earlier_fit {
    step_list open;       //!< the steps that further frames may change
    bool has_ties = true; //!< even if a structure settles them
};

struct best_outcome {
    recovery_result result;
    std::optional<earlier_fit> fit; //!< set if later frames need only settle ties
    std::vector<std::size_t>
        informative; //!< with `fit`, the frames that are worth keeping
};

best_outcome recover_best(recovery_context& context,
                          const std::vector<const float*>& frames);

//! The first `kept` of the frames are those that `earlier` rests on; the rest are new.
best_outcome settle_ties(recovery_context& context,
                         const std::vector<const float*>& frames, std::size_t kept,
                         const recovery_result& earlier, const earlier_fit& fit);

//! What an attempt knows of its frames and its code before it searches.
struct search_prospects {
    bool searchable = false;  //!< encoder 2's puncturing allows a search
    std::size_t needed = 0;   //!< frames of random bits, at this noise
    std::size_t distinct = 0; //!< frames that do not repeat another
    bool too_alike = false;   //!< the frames leave too many positions tied
};

//! Fills in `reason` and `frames_needed`. `found` is what came closest to fitting.
void explain_failure(const frame_survey& survey, const search_prospects& prospects,
                     const std::optional<tested_permutation>& found,
                     recovery_result& result);

} // namespace gr::blindturbo
