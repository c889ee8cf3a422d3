// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/dispatch.h"

#include <cstddef>

namespace gr::blindturbo::kernels {

//! Sums over the sizes x = |symbol · scale| that are at most `limit`.
struct symbol_moments {
    std::size_t count = 0;
    std::size_t rejected = 0; //!< over the limit, or NaN
    double squares = 0;       //!< Σ x²
    double fourth_powers = 0; //!< Σ x⁴
    float peak = 0;           //!< max x
};

//! Whole blocks of this many zeros are gaps in the signal, and are not counted. A block
//! is too long to be all zeros by chance, and short enough to be summed in floats.
constexpr std::size_t moment_block = 256;

symbol_moments moments_plain(const float* symbols, std::size_t count, float scale,
                             float limit);
extern vectorized<moments_plain> moments;

} // namespace gr::blindturbo::kernels
