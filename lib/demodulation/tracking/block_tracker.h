// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/tracking/symbol_block.h"

#include <optional>

namespace gr::blindturbo::demodulation {

struct tracked_block : symbol_block {
    phase_function carrier;                 //!< as it was found
    modulation apparent = modulation::bpsk; //!< see apparent_scheme()
    signal_model model;                     //!< refined, for the next block
};

/*!
 * Demodulates one block of samples by itself, with no state but the model, and so with
 * no loop that has to pull in or can hang up. It returns nothing unless it found both
 * carrier and clock. The carrier is sought at least `range` either side of the model's.
 */
std::optional<tracked_block> track_block(const series_view& samples,
                                         const signal_model& model, double range);

} // namespace gr::blindturbo::demodulation
