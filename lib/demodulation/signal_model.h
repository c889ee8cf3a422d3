// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/tuner.h"

#include <gnuradio/blindturbo/core/modulation.h>

#include <array>

namespace gr::blindturbo::demodulation {

//! Phase modulation puts the data a quarter turn from the carrier.
constexpr double usual_data_phase = 0.25;

//! Where a carrier is expected: a frequency that drifts for a while, and then stays.
struct doppler_model {
    double time = 0;
    double frequency = 0; //!< at that time
    double rate = 0;
    double reach = 0; //!< how far from `time` the rate is trusted; 0 if never measured

    //! What continues the frequency that `phase` had over `times`.
    static doppler_model fit(const phase_function& phase, const interval& times);

    double phase(double at) const;
    double frequency_at(double at) const;
};

//! The pulses that are compared. Any other is within 0.05 dB of one of them.
constexpr std::array<double, 6> roll_offs = { 0, 0.2, 0.35, 0.5, 0.7, 1 };

//! What the choice among `roll_offs` rests on so far.
struct pulse_evidence {
    //! Pulses still to compare. So many tell 0.05 dB apart in any link's noise.
    double wanted = 50000;
    std::array<double, roll_offs.size()> merits = {}; //!< log Es/N0, times the pulses
};

//! All that tracking needs to know of a signal. The search makes it; tracking refines it.
struct signal_model {
    modulation scheme = modulation::bpsk;
    doppler_model carrier;

    double pulse_rate = 0; //!< the symbol rate, or for bi-phase twice that
    double subcarrier = 0;
    double data_phase = usual_data_phase; //!< from a residual carrier
    double roll_off = 0;                  //!< 0 for rectangular pulses
    std::vector<double> spurs = {};

    double clock_snr = 0; //!< as in spectral_line
    pulse_evidence pulses = {};

    double symbol_rate() const
    {
        return scheme == modulation::pm_biphase ? pulse_rate / 2 : pulse_rate;
    }

    //! Whether two models that were measured over `times` would demodulate alike.
    bool is_same_signal(const signal_model& other, const interval& times) const;

    //! Notches for the spurs that leave the signal alone during `times`.
    std::vector<spur> notches(const interval& times) const;
};

//! Whether two symbol rates differ by no more than a clock's error could explain.
bool is_same_rate(double a, double b);

} // namespace gr::blindturbo::demodulation
