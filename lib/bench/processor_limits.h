// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::blindturbo::bench {

//! More than any one core has in its caches.
constexpr std::size_t streamed_bytes = std::size_t{ 256 } << 20;

//! What one core can do in a second on the instruction set in use, counted in lanes.
struct processor_limits {
    double word_operations; //!< 16-bit additions and maxima
    double multiply_adds;   //!< of floats
    double bytes_read;      //!< from beyond the caches
};

processor_limits measure_processor_limits();

} // namespace gr::blindturbo::bench
