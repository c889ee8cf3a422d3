// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <cstddef>
#include <vector>

namespace gr::blindturbo {

//! The paper's rule: stop once epsilon has been below `a` for `b` iterations in a row.
struct stopping_thresholds {
    double a = 0;
    unsigned b = 0;
};

//! Throws std::invalid_argument unless A is positive and finite, and B at least 1.
BLINDTURBO_API void validate_thresholds(const stopping_thresholds& thresholds);

//! E(W) of equation (10): the iterations that are spent after the search has failed.
BLINDTURBO_API double expected_waste(std::size_t information_bits,
                                     const stopping_thresholds& thresholds);

//! E_max(L): equation (15), the right entries lost to a false stop, at its worst T.
BLINDTURBO_API double max_expected_loss(std::size_t information_bits,
                                        const stopping_thresholds& thresholds);

//! The thresholds with this B for which equation (10) gives `expected_waste`.
BLINDTURBO_API stopping_thresholds thresholds_for_waste(std::size_t information_bits,
                                                        unsigned b = 5,
                                                        double expected_waste = 7.5);

//! With this B, every A from `a_min` to `a_max` meets the bounds.
struct threshold_range {
    unsigned b = 0;
    double a_min = 0;
    double a_max = 0;
};

constexpr unsigned max_searched_b = 32;

/*!
 * The thresholds with E(W) < `max_waste` and E_max(L) < `max_loss`, for each B up to
 * max_searched_b that has any. Empty if the bounds have no solution.
 */
BLINDTURBO_API std::vector<threshold_range>
thresholds_within(std::size_t information_bits, double max_waste, double max_loss);

} // namespace gr::blindturbo
