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

/*!
 * Among `codes`, the one whose tails best match the frames that `decoding` decodes. Until
 * the bits are known, nothing tells one common factor from another.
 */
turbo_code settle_tails(const turbo_code& decoding, const permutation& interleaver,
                        frames_view frames, const std::vector<turbo_code>& codes);

} // namespace gr::blindturbo::identification
