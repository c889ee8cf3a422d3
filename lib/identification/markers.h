// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/search_context.h"

namespace gr::blindturbo::identification {

/*!
 * Looks for the hinted marker, or else those of CCSDS, at any period. The result has an
 * alignment with the randomizer and one without, or none.
 */
std::vector<alignment> find_known_marker(const search_context& context);

/*!
 * `start` with a marker before it: the hinted one, or else the whole bytes there that are
 * the same in every frame.
 */
std::optional<alignment> with_marker(const search_context& context, alignment start);

} // namespace gr::blindturbo::identification
