// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

//! Polynomials over GF(2), as masks with bit k for D^k.
namespace gr::blindturbo::gf2 {

inline unsigned parity(std::uint32_t mask) { return __builtin_parity(mask); }
inline unsigned weight(std::uint32_t mask) { return __builtin_popcount(mask); }

//! The zero polynomial counts as degree 0.
inline unsigned degree(std::uint32_t mask) { return 31 - __builtin_clz(mask | 1); }

} // namespace gr::blindturbo::gf2
