// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/frames.h>
#include <gnuradio/blindturbo/core/interleavers.h>
#include <gnuradio/blindturbo/core/turbo_code.h>

#include <optional>

namespace gr::blindturbo::identification {

/*!
 * Decodes frames with `decoding`, encodes them again with each of `codes` that has its K,
 * and returns the code that matches the symbols best. Until the bits are known, nothing
 * tells the tails of one common factor from another's.
 *
 * There is no result if some place in the frame disagrees frame after frame. A start or
 * K that is off by a bit time can still decode, by taking those places for noise.
 */
std::optional<turbo_code> exact_code(const turbo_code& decoding,
                                     const permutation& interleaver, frames_view frames,
                                     const std::vector<turbo_code>& codes);

} // namespace gr::blindturbo::identification
