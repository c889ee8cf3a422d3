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

//! How frames that gave no permutation depart from the code.
enum class code_mismatch {
    none,
    whole,  //!< encoder 1 does not show: they are noise, or of another code
    partial //!< they decode, but some symbol of each does not follow the code
};

struct best_outcome {
    recovery_result result;
    std::optional<earlier_fit> fit;       //!< set if later frames need only settle ties
    std::vector<std::size_t> informative; //!< with `fit`, the frames worth keeping
    code_mismatch mismatch = code_mismatch::none;
};

//! Told, as a search begins, the usable frames as a multiple of those that it needs.
using surplus_handler = std::function<void(double)>;

best_outcome recover_best(recovery_context& context,
                          const std::vector<const float*>& frames,
                          const surplus_handler& on_search = {});

//! The first `kept` of the frames are those that `earlier` rests on; the rest are new.
best_outcome settle_ties(recovery_context& context,
                         const std::vector<const float*>& frames, std::size_t kept,
                         const recovery_result& earlier, const earlier_fit& fit);

} // namespace gr::blindturbo
