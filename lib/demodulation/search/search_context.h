// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/spur_list.h"

namespace gr::blindturbo::demodulation {

// No step looks at more pulses than this. It bounds the work, and is twice what the
// weakest clock needs: that of a roll-off of 0.2 at Es/N0 = −7.5 dB.
constexpr double max_searched_pulses = 1 << 16;
// With fewer pulses, the tests for a lock and for data are too uncertain.
constexpr double min_searched_pulses = 256;
// Values for each pulse while the rate is only a guess. They hold one twice as fast.
constexpr double guessed_values = 4;
// A hump's width as a share of its symbol rate: 0.74 if rectangular, and 0.9 if not.
constexpr double hump_share = 0.82;
// The roll-off that filters a signal until its own is known: the middle of the range.
constexpr double usual_roll_off = 0.5;

//! What is known before a search, in the demodulator's units.
struct search_hints {
    std::optional<modulation> scheme;
    std::optional<double> symbol_rate;
    std::optional<double> carrier;
    band passband = { -0.5, 0.5 };
    double carrier_range = 0; //!< for track_block()
};

struct found_signal {
    signal_model model;
    interval seen;   //!< when the model held
    double esn0 = 0; //!< once verified
};

//! What the trials of one search share.
struct search_context {
    search_context(const series_view& window, const spectrum_features& features,
                   const search_hints& known);

    bool allows(modulation scheme) const
    {
        return hints.scheme.value_or(scheme) == scheme;
    }

    //! The pulse rates to try: those near the hint, if there is one.
    band pulse_rates(const band& unhinted, double pulses_in_a_symbol = 1) const;

    //! The samples of `times`, or the latest `most` of them.
    series_view latest(const interval& times, double most) const
    {
        return samples.during(times.last(most));
    }

    /*!
     * The test that every guess must pass: track_block() locks with it, and the symbols
     * look like data. If they show another scheme than the guess, that is tested instead.
     */
    std::optional<found_signal> verify(found_signal guess, int changes = 2) const;

    series_view samples;
    double resolution; //!< of the spectrum that gave the features
    search_hints hints;
    spur_list spurs;
};

} // namespace gr::blindturbo::demodulation
