// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "qa/test_link.h"

namespace gr::blindturbo::bench {

//! Bits a second of IT++'s LOGMAX decoder: LTE, K = 6144, 6 iterations, scale 0.75.
double itpp_bit_rate();

//! Seconds that a scalar form of the paper would take, from a slice of iterations.
double textbook_seconds(const test_link& link, double sigma);

} // namespace gr::blindturbo::bench
