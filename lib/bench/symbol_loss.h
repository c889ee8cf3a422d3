// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <vector>

namespace gr::blindturbo::bench {

struct symbol_loss {
    double decibels = 0; //!< of signal-to-noise ratio, against ideal symbols
    unsigned slips = 0;  //!< times that the symbols' place or sign changed
};

/*!
 * Compares soft symbols with the bits that were `sent`, from bit `first` on. Ideal ones
 * would be +1 and -1 with noise of deviation `sigma`. The symbols may start anywhere and
 * have either sign; with 2 `bits_per_symbol`, so may I and Q, each by itself. Bits that
 * no symbols match count as noise.
 */
symbol_loss measure_loss(const std::vector<float>& symbols,
                         const std::vector<std::uint8_t>& sent, std::size_t first,
                         unsigned bits_per_symbol, double sigma);

} // namespace gr::blindturbo::bench
