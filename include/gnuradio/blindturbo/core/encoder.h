// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/interleavers.h>
#include <gnuradio/blindturbo/core/turbo_code.h>

namespace gr::blindturbo {

//! Encodes whole frames. Both sides hold one bit a byte: K in, frame_length() out.
BLINDTURBO_API std::vector<std::uint8_t> encode(const turbo_code& code,
                                                const permutation& interleaver,
                                                const std::vector<std::uint8_t>& bits);

} // namespace gr::blindturbo
