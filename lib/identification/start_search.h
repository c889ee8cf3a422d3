// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/check_search.h"

namespace gr::blindturbo::identification {

/*!
 * Finds the frames from the one thing that all layouts share: an encoder starts in state
 * 0. There, and only by chance elsewhere, the check also holds with its older symbols
 * left out. The score for that is folded at each period until one column stands out.
 *
 * The result has an alignment for each start, polarity and shift of the slots that the
 * fold cannot rule out.
 */
std::vector<alignment> find_frame_starts(const search_context& context,
                                         const found_check& found, bool randomized);

} // namespace gr::blindturbo::identification
