// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/signal_model.h"

namespace gr::blindturbo::demodulation {

/*!
 * The symbols of a block of samples. The data is on the real part, and for QPSK on both.
 * OQPSK has an entry for each bit, and entry n has been turned back by n quarter turns.
 */
struct symbol_block {
    modulation scheme = modulation::bpsk;
    buffer<sample> symbols;
    buffer<double> times;        //!< of the middle of each
    std::vector<interval> locks; //!< when carrier and clock were both there, in order

    //! The first entry at or after `time`.
    std::size_t index(double time) const;
    //! The entries during `span`, as if evenly spaced.
    series_view during(const interval& span) const;
};

//! The mean square on a part that carries data, noise included.
double data_power(const series_view& symbols, modulation scheme);

//! Mean squares on a part that carries data.
struct symbol_levels {
    double signal = 0;
    double noise = 0;
};

//! From the second and fourth moments of the parts that carry data.
symbol_levels levels_by_moments(const series_view& symbols, modulation scheme);
//! The same, or for a binary scheme, by a way that suits a weak signal better.
symbol_levels measure_levels(const series_view& symbols, modulation scheme);

double esn0(const symbol_levels& levels, modulation scheme);

/*!
 * The mean product of neighbours, over the signal's power. It is 0 for random data, +1/2
 * if each symbol was taken twice, and −1/2 for the halves of bi-phase symbols.
 */
double neighbour_correlation(const series_view& symbols, modulation scheme);

//! Whether the spectrum leans to one side, as when half of OQPSK is taken for BPSK.
bool is_lopsided(const series_view& symbols, modulation scheme);

/*!
 * What these symbols show themselves to be, when taken as `scheme`. BPSK locks as QPSK or
 * OQPSK, PM as BPSK, and bi-phase as PM at twice its rate, with a loss or worse.
 */
modulation apparent_scheme(const series_view& symbols, modulation scheme);

} // namespace gr::blindturbo::demodulation
