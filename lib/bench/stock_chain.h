// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/demodulator.h>

#include <vector>

namespace gr::blindturbo::bench {

//! Loop bandwidths are as the blocks take them. A loop that a chain lacks has 0.
struct stock_tuning {
    double pll = 0;
    double costas = 0;
    double clock = 0;
    double clock_damping = 1;
};

struct demodulation {
    std::vector<float> symbols;
    double seconds = 0; //!< of processor time, on all threads
};

/*!
 * Demodulates with a flowgraph of GNU Radio's own blocks, which is told the `signal`. It
 * has no gain control: a matched filter of unit energy must give symbols of +1 and -1.
 */
demodulation run_stock_chain(const std::vector<std::complex<float>>& samples,
                             double sample_rate, const signal_parameters& signal,
                             const stock_tuning& tuning);

} // namespace gr::blindturbo::bench
