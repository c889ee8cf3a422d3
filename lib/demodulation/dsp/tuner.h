// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/series.h"

namespace gr::blindturbo::demodulation {

//! A steady tone that is not the signal's, such as a receiver's DC spike.
struct spur {
    double frequency = 0;
    double memory = 0; //!< the time over which it is measured; longer is a narrower notch
};

/*!
 * Moves what has the phase `mixer` to 0 Hz, keeps about one value in `step` of time, and
 * takes out the spurs. The result is flat over the middle half of its band.
 */
series tune(const series_view& in, const phase_function& mixer, double step,
            const std::vector<spur>& spurs = {});

/*!
 * The same for a subcarrier on the real part of the signal, once `mixer` is taken out:
 * its two sidebands, added. What is on the imaginary part cancels.
 */
series tune_subcarrier(const series_view& in, const phase_function& mixer,
                       double subcarrier, double step, const std::vector<spur>& spurs);

} // namespace gr::blindturbo::demodulation
