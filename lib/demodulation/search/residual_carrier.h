// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/search_context.h"

namespace gr::blindturbo::demodulation {

struct carrier_trial {
    std::optional<found_signal> found;
    bool has_no_data = false; //!< there is a line, but nothing a quarter turn from it
    double snr = 0;           //!< of that line, over all else in the band around it
};

/*!
 * Takes the strongest line in a feature as the carrier of PCM/PM. The band of the data
 * beside it tells whether there is a subcarrier, and roughly the rate.
 */
carrier_trial try_residual_carrier(const search_context& context,
                                   const feature& candidate);

} // namespace gr::blindturbo::demodulation
