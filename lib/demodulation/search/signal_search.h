// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/spectrum.h"
#include "demodulation/signal_model.h"

namespace gr::blindturbo::demodulation {

//! What is known before a search, in the demodulator's units.
struct search_hints {
    std::optional<modulation> scheme;
    std::optional<double> symbol_rate;
    std::optional<double> carrier;
    band passband = { -0.5, 0.5 };
    double carrier_range = 0; //!< for track_block()
};

//! Something that stood out of the spectrum, and was not a signal that could be locked.
struct refuted_feature : feature {
    bool is_bare_carrier = false;

    //! Whether a user is more likely to mean this one than `other`.
    bool outweighs(const refuted_feature& other) const;
};

struct search_result {
    std::optional<signal_model> model;
    interval seen;           //!< when the model held
    refuted_feature refuted; //!< the most prominent; its power is 0 if there is none
};

/*!
 * Tries each feature as a residual carrier, and then each hump as a signal without one.
 * A model is found only if track_block() locks with it, and the symbols look like data.
 * If `thorough`, the whole passband is tried too, for a signal too wide to show a hump.
 */
search_result search_signal(const series_view& samples, const spectrum_features& features,
                            const search_hints& hints, bool thorough);

} // namespace gr::blindturbo::demodulation
