// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "decoding/lane_decoder.h"

namespace gr::blindturbo {

/*!
 * Whether the codeword of the packed bits matches the symbols better than the best of all
 * 2^K codewords would match noise.
 */
bool fits_better_than_noise(const decoding_plan& plan, const std::uint8_t* bytes,
                            const float* symbols, const channel_estimate& channel);

} // namespace gr::blindturbo
