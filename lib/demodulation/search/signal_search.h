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

//! How far a search got, from least to most.
enum class search_stage {
    nothing,
    bare_carrier, //!< a tone with no data beside it
    no_clock,     //!< a hump, or a carrier with sidebands, but no pulses
    no_lock,      //!< a clock, but none of the modulations fits
    found,
};

struct search_result {
    search_stage stage = search_stage::nothing;
    double frequency = 0; //!< of what got that far
    signal_model model;   //!< if found
    interval seen;        //!< when the model held
};

/*!
 * Tries each feature as a residual carrier, and then each hump as a signal without one.
 * A model is found only if track_block() locks with it, and the symbols look like data.
 * If `thorough`, the whole passband is tried too, for a signal too wide to show a hump.
 */
search_result search_signal(const series_view& samples, const spectrum_features& features,
                            const search_hints& hints, bool thorough);

} // namespace gr::blindturbo::demodulation
