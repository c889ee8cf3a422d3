// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/scrambler.h>

#include "code/gf2_polynomial.h"

#include <algorithm>
#include <stdexcept>
#include <tuple>

namespace gr::blindturbo {

std::vector<named_scrambler> standard_scramblers()
{
    return { { "the CCSDS randomizer", scrambler::ccsds() } };
}

// x^8 + x^7 + x^5 + x^3 + 1, from all ones.
scrambler scrambler::ccsds() { return shift_register(0b1'1010'1001, 0xFF); }

scrambler scrambler::shift_register(std::uint32_t polynomial, std::uint32_t start)
{
    if (polynomial < 2 || polynomial % 2 == 0)
        throw std::invalid_argument(
            "a scrambler's polynomial needs the constant term 1, and a higher one");
    const unsigned length = gf2::degree(polynomial);
    if (start == 0 || start >> length != 0)
        throw std::invalid_argument("the scrambler's start is " + std::to_string(start) +
                                    "; expected " + std::to_string(length) +
                                    " bits, not all zero");
    scrambler made;
    made.d_polynomial = polynomial;
    made.d_start = start;
    return made;
}

scrambler scrambler::sequence(std::vector<std::uint8_t> bits)
{
    if (bits.empty() || *std::max_element(bits.begin(), bits.end()) != 1)
        throw std::invalid_argument(
            "a scrambler's sequence must hold one bit in each item, not all zero");
    scrambler made;
    made.d_sequence = std::move(bits);
    return made;
}

std::uint32_t scrambler::next(std::uint32_t contents) const
{
    const std::uint32_t fed_back = gf2::parity(contents & d_polynomial);
    return (contents | fed_back << gf2::degree(d_polynomial)) >> 1;
}

std::vector<std::uint8_t> scrambler::bits(std::size_t count) const
{
    std::vector<std::uint8_t> bits(count);
    std::uint32_t contents = d_start;
    for (std::size_t i = 0; i < count; ++i, contents = next(contents))
        bits[i] = d_sequence.empty() ? contents & 1 : d_sequence[i % d_sequence.size()];
    return bits;
}

std::vector<float> scrambler::signs(std::size_t count) const
{
    std::vector<float> signs;
    signs.reserve(count);
    for (const auto bit : bits(count))
        signs.push_back(bit != 0 ? -1.0F : 1.0F);
    return signs;
}

std::size_t scrambler::period(std::size_t limit) const
{
    if (!d_sequence.empty())
        return std::min(d_sequence.size(), limit);
    std::size_t steps = 1;
    for (auto contents = next(d_start); contents != d_start && steps < limit; ++steps)
        contents = next(contents);
    return steps;
}

bool scrambler::operator==(const scrambler& other) const
{
    return std::tie(d_polynomial, d_start, d_sequence) ==
           std::tie(other.d_polynomial, other.d_start, other.d_sequence);
}

} // namespace gr::blindturbo
