// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/search_context.h"

namespace gr::blindturbo::demodulation {

//! Takes a hump as BPSK, OQPSK and QPSK in turn.
std::optional<found_signal> try_suppressed_carrier(const search_context& context,
                                                   const feature& hump);

//! The carrier and clock of BPSK near 0 Hz and near the rate `guess`, not yet verified.
std::optional<found_signal> guess_bpsk(const search_context& context,
                                       const series_view& baseband, double guess);

} // namespace gr::blindturbo::demodulation
