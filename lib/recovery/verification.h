// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/ambiguity.h"
#include "recovery/request.h"

namespace gr::blindturbo {

//! A whole permutation, and what decoding some frames with it showed.
struct verdict {
    permutation entries;
    ambiguity doubts;
    frame_list decoded;
    std::size_t tried = 0;
    std::optional<std::size_t> misfit; //!< see beliefs::misfit_place
    bool mostly_fill = false;          //!< half the decoded frames are nearly periodic

    bool fits() const
    {
        return !misfit && !decoded.empty() && 2 * decoded.size() >= tried;
    }
    //! It fits, and at most a tenth of its entries are in doubt.
    bool is_clear() const
    {
        return fits() && few_enough_ambiguous(doubts.steps().size(), entries.size());
    }
};

/*!
 * Decodes and re-encodes the frames of `source`, and exchanges entries at `open` steps
 * for as long as that makes more frames decode.
 */
verdict verify(workbench& bench, beliefs& source, permutation entries,
               const step_list& open);

//! Brings in those of `more` that break ties or do not decode.
verdict verify_further(workbench& bench, verdict known, const frame_list& more,
                       const step_list& open);

} // namespace gr::blindturbo
