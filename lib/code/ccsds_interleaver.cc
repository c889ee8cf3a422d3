// SPDX-License-Identifier: GPL-3.0-or-later
// The permutation of CCSDS 131.0-B, section 6.3, in its notation but counted from zero.
#include "code/standard_interleavers.h"

#include <algorithm>
#include <array>

namespace gr::blindturbo {

namespace {

constexpr std::size_t k1 = 8;
constexpr std::array<std::size_t, k1 / 2> primes{ 31, 37, 43, 47 };
constexpr std::array<std::size_t, 5> lengths{ 1784, 3568, 7136, 8920, 16384 };

} // namespace

bool is_ccsds_length(std::size_t length)
{
    return std::count(lengths.begin(), lengths.end(), length) > 0;
}

bool ccsds_formula_permutes(std::size_t length)
{
    return length % k1 == 0 &&
           std::none_of(primes.begin(), primes.end(),
                        [&](std::size_t prime) { return length % prime == 0; });
}

permutation ccsds_interleaver(std::size_t length)
{
    const std::size_t k2 = length / k1;
    permutation entries(length);
    for (std::size_t s = 0; s < length; ++s) {
        const std::size_t m = s % 2;
        const std::size_t i = s / (2 * k2);
        const std::size_t j = s / 2 - i * k2;
        const std::size_t t = (19 * i + 1) % (k1 / 2);
        const std::size_t c = (primes[t] * j + 21 * m) % k2;
        entries[s] = 2 * (t + c * (k1 / 2)) + 1 - m;
    }
    return entries;
}

} // namespace gr::blindturbo
