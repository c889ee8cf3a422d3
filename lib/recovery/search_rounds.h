// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/beam_search.h"
#include "recovery/verification.h"

namespace gr::blindturbo {

//! What the searches of one recovery have done so far.
struct search_log {
    permutation known;           //!< the most entries that a stalled search trusted
    std::vector<float> evidence; //!< of the last search from the frame's start
    double work = 0;
};

//! Is shown the trusted entries after each stall, and may know the answer from them.
using prefix_reader = std::function<std::optional<verdict>(const permutation& known)>;

/*!
 * Searches, feeds what a stalled search found back through the decoder, and goes again,
 * widening the beam when that no longer helps. Returns the best verdict, if any.
 * `source` has inferred with no entry known.
 */
std::optional<verdict> search_rounds(workbench& bench, const search_route& forward,
                                     beliefs& source, std::size_t widest_beam,
                                     const prefix_reader& read_prefix, search_log& log);

} // namespace gr::blindturbo
