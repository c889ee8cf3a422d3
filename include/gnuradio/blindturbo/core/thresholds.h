// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <cstddef>

namespace gr::blindturbo {

//! The paper's rule: stop once epsilon has been below `a` for `b` iterations in a row.
struct stopping_thresholds {
    double a = 0;
    unsigned b = 0;
};

//! The thresholds with this B for which equation (10) gives `expected_waste`.
BLINDTURBO_API stopping_thresholds thresholds_for_waste(std::size_t information_bits,
                                                        unsigned b = 5,
                                                        double expected_waste = 7.5);

} // namespace gr::blindturbo
