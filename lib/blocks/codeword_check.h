// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/interleavers.h>
#include <gnuradio/blindturbo/core/turbo_code.h>

namespace gr::blindturbo {

/*!
 * A second opinion on a frame that converged, for when the permutation or the polarity
 * may be slightly wrong. One wrong bit sends a recursive encoder astray, so this encodes
 * the frame again and looks for a stretch where an encoder's parities stop matching the
 * symbols while the information bits go on matching, which no fade would cause.
 */
bool an_encoder_strays(const turbo_code& code, const permutation& interleaver,
                       const std::uint8_t* bytes, const float* symbols, bool inverted);

//! One bit a byte, from frame_bytes() that are packed MSB first.
std::vector<std::uint8_t> unpack_frame(const turbo_code& code, const std::uint8_t* bytes);

} // namespace gr::blindturbo
