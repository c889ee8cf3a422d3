// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/first_encoder.h"

namespace gr::blindturbo::identification {

struct second_encoder {
    transfers outputs;
    double evidence = 0; //!< in nats, after paying for the choice of each position
};

//! The bit times that a trial covers; far more than tell two transfers apart.
constexpr std::size_t trial_steps = 24;

/*!
 * Runs a frame's first Tillich iterations for each transfer, on each stream of encoder 2.
 * A wrong one finds no information bit to explain the parity, and is stopped at once.
 * There is no result if a stream is punctured or no transfer passes, which also rules
 * out a wrong start, polarity or choice of the information stream.
 */
std::optional<second_encoder> find_second_encoder(const search_context& context,
                                                  const half_code& half);

} // namespace gr::blindturbo::identification
