// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "decoding/lane_decoder.h"

namespace gr::blindturbo {

/*!
 * Encodes the packed bits again. They fit if the codeword matches the symbols better than
 * the best of all 2^K codewords would match noise, and about equally for both encoders.
 */
bool codeword_fits(const decoding_plan& plan, const std::uint8_t* bytes,
                   const float* symbols, const channel_estimate& channel);

} // namespace gr::blindturbo
