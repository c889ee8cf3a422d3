// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/first_encoder.h"

namespace gr::blindturbo::identification {

/*!
 * The whole codes that fill the frame exactly: K, the tail, and any factor common to an
 * encoder's polynomials. Only those whose ending encoder 1 fits about as well as the best
 * are returned, likeliest first.
 */
std::vector<turbo_code> find_endings(const search_context& context, const half_code& half,
                                     const std::vector<constituent_code>& seconds);

} // namespace gr::blindturbo::identification
