// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::blindturbo::kernels {

//! Sums over the symbols whose scaled size is within a limit.
struct symbol_moments {
    std::size_t count = 0;
    std::size_t rejected = 0; //!< over the limit, or NaN
    double squares = 0;
    double fourth_powers = 0;
    float peak = 0;
};

//! Whole blocks of this many zeros are gaps in the signal, and are not counted.
constexpr std::size_t moment_block = 256;

symbol_moments moments(const float* symbols, std::size_t count, float scale, float limit);
symbol_moments moments_plain(const float* symbols, std::size_t count, float scale,
                             float limit);

} // namespace gr::blindturbo::kernels
