// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/spectrum.h"
#include "demodulation/signal_model.h"

namespace gr::blindturbo::demodulation {

//! Sorts a spectrum's tones, while a search goes on, into the signal's own and spurs.
class spur_list
{
public:
    spur_list(const series_view& samples, const spectrum_features& features);

    //! Notes that one of the tones is not a carrier with data.
    void refute(const feature& found);

    //! Notches for the tones that were refuted.
    std::vector<spur> refuted() const;
    //! Notches for the tones that do not belong to this carrier.
    std::vector<spur> beside(const doppler_model& carrier, const interval& times) const;
    //! The frequencies of those that are strong enough to be worth a notch.
    std::vector<double> harmful_to(const signal_model& model,
                                   const interval& times) const;

private:
    struct tone : feature {
        double frequency = 0; //!< far finer than a bin
        bool refuted = false;
    };

    bool belongs_to(const tone& one, const doppler_model& carrier,
                    const interval& times) const;

    std::vector<tone> d_tones;
    double d_resolution;
    double d_memory;
};

} // namespace gr::blindturbo::demodulation
