// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <cstdint>
#include <string>
#include <vector>

namespace gr::blindturbo {

//! An additive scrambler: bits that are added to each frame, from its first symbol on.
class BLINDTURBO_API scrambler
{
public:
    //! None: every bit is 0.
    scrambler() = default;
    /*!
     * The bits a(n) with a(n + m) = sum of h(k) a(n + k) over k < m, where `polynomial`
     * has degree m and bit k for h(k). Bit k of `start` is a(k).
     */
    static scrambler shift_register(std::uint32_t polynomial, std::uint32_t start);
    //! These bits, one a byte, over and over.
    static scrambler sequence(std::vector<std::uint8_t> bits);
    //! The CCSDS randomizer of period 255.
    static scrambler ccsds();

    std::vector<std::uint8_t> bits(std::size_t count) const;
    //! The same as factors for soft symbols: -1 where the bit is 1.
    std::vector<float> signs(std::size_t count) const;
    //! Counting stops at `limit`, since a long register would take seconds.
    std::size_t period(std::size_t limit = SIZE_MAX) const;

    //! Whether it changes any bit.
    explicit operator bool() const { return d_polynomial != 0 || !d_sequence.empty(); }
    bool operator==(const scrambler& other) const;

private:
    std::uint32_t next(std::uint32_t contents) const;

    std::uint32_t d_polynomial = 0;
    std::uint32_t d_start = 0;
    std::vector<std::uint8_t> d_sequence;
};

struct named_scrambler {
    std::string name; //!< as a sentence would have it: "the CCSDS randomizer"
    scrambler value;
};

//! The scramblers that identify() tries, beside none. A new row is all that it needs.
BLINDTURBO_API std::vector<named_scrambler> standard_scramblers();

} // namespace gr::blindturbo
