// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/crc.h>

#include "support/error_text.h"

#include <gnuradio/blindturbo/core/frames.h>

#include <boost/endian/conversion.hpp>

#include <array>
#include <tuple>

namespace gr::blindturbo {
namespace {

// A narrower CRC sits in the register's top bits, so that one loop serves every width.
constexpr unsigned register_bits = 32;

std::uint32_t shift_in(std::uint32_t contents, unsigned bit, std::uint32_t taps)
{
    return contents << 1 ^ (contents >> (register_bits - 1) ^ bit) * taps;
}

std::uint64_t reflect_each_byte(std::uint64_t bytes)
{
    const auto swap_across = [&](std::uint64_t places, unsigned distance) {
        bytes = (bytes & places) << distance | (bytes >> distance & places);
    };
    swap_across(0x5555555555555555, 1);
    swap_across(0x3333333333333333, 2);
    swap_across(0x0f0f0f0f0f0f0f0f, 4);
    return bytes;
}

std::uint32_t read_bits(const std::uint8_t* frame, std::size_t first, std::size_t end)
{
    std::uint32_t value = 0;
    for (std::size_t bit = first; bit < end; ++bit)
        value = value << 1 | packed_bit(frame, bit);
    return value;
}

} // namespace

/*!
 * For slicing by eight. Boost.CRC has tables only for a polynomial that is known when
 * compiling, and takes a byte at a time, which would slow the fast decoder by a tenth.
 */
struct crc::tables {
    std::uint32_t taps;
    //! [n][byte] what the byte leaves in an empty register, n zero bytes later
    std::array<std::array<std::uint32_t, 256>, 8> remainders;
};

crc::crc(const crc_parameters& parameters) : d_parameters(parameters)
{
    require_within("the width", width(), 1, register_bits, " bits");
    const auto require_fit = [&](const std::string& name, std::uint64_t value) {
        if (value >> width() != 0)
            throw std::invalid_argument(name + " has more bits than the width, " +
                                        std::to_string(width()));
    };
    require_fit("the polynomial", parameters.polynomial);
    require_fit("init", parameters.init);
    require_fit("xorout", parameters.xor_out);
    if (parameters.polynomial % 2 == 0)
        throw std::invalid_argument("the polynomial lacks the term 1; write it with its "
                                    "highest power first, even if the CRC is reflected");
    if (parameters.little_endian && width() % 8 != 0)
        throw std::invalid_argument("a little-endian CRC must be whole bytes");

    auto made = std::make_shared<tables>();
    made->taps = parameters.polynomial << (register_bits - width());
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
        std::uint32_t contents = byte << (register_bits - 8);
        for (auto& table : made->remainders) {
            for (unsigned bit = 0; bit < 8; ++bit)
                contents = shift_in(contents, 0, made->taps);
            table[byte] = contents;
        }
    }
    d_tables = std::move(made);
}

crc crc::ccsds() { return crc({ 16, 0x1021, 0xffff }); }
crc crc::lte_a() { return crc({ 24, 0x864cfb }); }
crc crc::lte_b() { return crc({ 24, 0x800063 }); }

const std::vector<named_crc>& standard_crcs()
{
    static const std::vector<named_crc> rows{ { "ccsds", crc::ccsds() },
                                              { "lte-a", crc::lte_a() },
                                              { "lte-b", crc::lte_b() } };
    return rows;
}

void crc::validate(std::size_t frame_bits) const
{
    const std::string frame = "a frame of " + std::to_string(frame_bits) + " bits ";
    if (frame_bits <= width())
        throw std::invalid_argument(frame + "is too short for the CRC " +
                                    to_string(*this));
    if ((d_parameters.reflected || d_parameters.little_endian) &&
        (frame_bits - width()) % 8 != 0)
        throw std::invalid_argument(frame + "has no whole bytes before the CRC " +
                                    to_string(*this) + ", which works on bytes");
}

std::uint32_t crc::field_for(const std::uint8_t* frame, std::size_t frame_bits) const
{
    const std::size_t covered = frame_bits - width();
    const unsigned spare = register_bits - width();
    std::uint32_t contents = d_parameters.init << spare;
    std::size_t bit = 0;
    for (; bit + 64 <= covered; bit += 64) {
        std::uint64_t block = boost::endian::load_big_u64(frame + bit / 8);
        block = (d_parameters.reflected ? reflect_each_byte(block) : block) ^
                std::uint64_t{ contents } << register_bits;
        contents = 0;
        for (unsigned byte = 0; byte < 8; ++byte)
            contents ^= d_tables->remainders[byte][block >> 8 * byte & 0xff];
    }
    for (; bit < covered; ++bit)
        contents =
            shift_in(contents, packed_bit(frame, d_parameters.reflected ? bit ^ 7 : bit),
                     d_tables->taps);

    using boost::endian::endian_reverse;
    std::uint32_t result = d_parameters.reflected
                               ? reflect_each_byte(endian_reverse(contents))
                               : contents >> spare;
    result ^= d_parameters.xor_out;
    return d_parameters.little_endian ? endian_reverse(result) >> spare : result;
}

void crc::write(std::uint8_t* frame, std::size_t frame_bits) const
{
    if (!*this)
        return;
    std::uint32_t field = field_for(frame, frame_bits);
    for (std::size_t bit = frame_bits; bit-- > frame_bits - width(); field >>= 1)
        frame[bit / 8] ^= (packed_bit(frame, bit) ^ (field & 1)) << (7 - bit % 8);
}

bool crc::passes(const std::uint8_t* frame, std::size_t frame_bits) const
{
    return !*this || field_for(frame, frame_bits) ==
                         read_bits(frame, frame_bits - width(), frame_bits);
}

bool crc::confirms(const std::uint8_t* frame, std::size_t frame_bits) const
{
    return *this && passes(frame, frame_bits) &&
           (std::any_of(frame, frame + frame_bits / 8,
                        [](std::uint8_t byte) { return byte != 0; }) ||
            read_bits(frame, frame_bits - frame_bits % 8, frame_bits) != 0);
}

bool crc::operator==(const crc& other) const
{
    const auto tied = [](const crc_parameters& own) {
        return std::tie(own.width, own.polynomial, own.init, own.xor_out, own.reflected,
                        own.little_endian);
    };
    return tied(d_parameters) == tied(other.d_parameters);
}

} // namespace gr::blindturbo
