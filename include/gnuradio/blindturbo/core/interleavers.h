// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace gr::blindturbo {

//! Zero-based: encoder 2's input i is information bit `permutation[i]`.
using permutation = std::vector<std::int32_t>;

//! Stands in a partial permutation where the entry is not known.
constexpr std::int32_t unknown_entry = -1;

//! Throws std::invalid_argument, naming the first entry that spoils a bijection.
BLINDTURBO_API void validate_permutation(const permutation& entries, std::size_t length);
BLINDTURBO_API permutation inverse(const permutation& entries);

//! The same on every platform for the same seed.
BLINDTURBO_API permutation random_interleaver(std::size_t length, std::uint64_t seed);
BLINDTURBO_API permutation qpp_interleaver(std::size_t length, std::size_t f1,
                                           std::size_t f2);

//! `name` is `ccsds`, `lte` or `umts`. Throws if the standard lacks this length.
BLINDTURBO_API permutation standard_interleaver(const std::string& name,
                                                std::size_t length);

} // namespace gr::blindturbo
