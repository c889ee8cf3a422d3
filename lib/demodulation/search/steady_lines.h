// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/spectrum.h"

//! \file Lines that keep their frequency, so that one long transform finds them.
namespace gr::blindturbo::demodulation {

struct steady_line {
    double frequency = 0;
    double amplitude = 0;
};

//! The strongest line in `range`, if noise is very unlikely to have made it.
std::optional<steady_line> find_steady_line(const series_view& values, const band& range);

/*!
 * The rate, within `range`, of the pulses of a signal that is centred on 0 Hz. Pulses
 * make the spectrum repeat at their rate, so the slices at plus and minus half of it go
 * up and down together. This needs neither the carrier's phase nor the pulse's shape.
 */
std::optional<double> find_pulse_rate(const series_view& baseband, const band& range);

} // namespace gr::blindturbo::demodulation
