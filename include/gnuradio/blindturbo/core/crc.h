// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace gr::blindturbo {

struct crc_parameters {
    unsigned width = 0;           //!< in bits, up to 32
    std::uint32_t polynomial = 0; //!< bit k for x^k, without x^width
    std::uint32_t init = 0;       //!< the register before the first bit
    std::uint32_t xor_out = 0;    //!< added to the result
    bool reflected = false;       //!< bytes enter LSB first, and the result is reversed
    bool little_endian = false;   //!< the result's low byte comes first in the frame
};

/*!
 * A cyclic redundancy check that takes up the last bits of a frame, and covers all the
 * bits before them. Frames are packed MSB first. They need not be whole bytes, unless the
 * CRC is reflected or little-endian. Copies are cheap, and any thread may use one.
 */
class BLINDTURBO_API crc
{
public:
    //! None: every frame passes.
    crc() = default;
    //! Throws std::invalid_argument unless the parameters describe a CRC.
    explicit crc(const crc_parameters& parameters);
    //! The frame error control field of CCSDS transfer frames, of 16 bits.
    static crc ccsds();
    //! LTE's CRC-24A, which ends a transport block.
    static crc lte_a();
    //! LTE's CRC-24B, which ends each code block of a segmented transport block.
    static crc lte_b();

    const crc_parameters& parameters() const { return d_parameters; }
    unsigned width() const { return d_parameters.width; }
    //! Throws std::invalid_argument unless a frame of this length can end in this CRC.
    void validate(std::size_t frame_bits) const;

    //! Overwrites the frame's last width() bits, so that it passes.
    void write(std::uint8_t* frame, std::size_t frame_bits) const;
    bool passes(const std::uint8_t* frame, std::size_t frame_bits) const;
    /*!
     * Whether there is a CRC, and the frame passes it and is not all zeros. Zeros pass
     * every CRC that starts from 0, and they are what a decoder makes of silence.
     */
    bool confirms(const std::uint8_t* frame, std::size_t frame_bits) const;

    explicit operator bool() const { return width() != 0; }
    bool operator==(const crc& other) const;
    bool operator!=(const crc& other) const { return !(*this == other); }

private:
    struct tables;
    //! The last width() bits that the frame should have.
    std::uint32_t field_for(const std::uint8_t* frame, std::size_t frame_bits) const;

    crc_parameters d_parameters;
    std::shared_ptr<const tables> d_tables;
};

struct named_crc {
    std::string name; //!< as parse_crc() reads it
    crc value;
};

//! The CRCs that a receiver recognises by itself. A new row is all that it needs.
BLINDTURBO_API const std::vector<named_crc>& standard_crcs();

/*!
 * Reads `none`, a standard's name or a polynomial; `auto` gives no result. A polynomial
 * is written `x^16+x^12+x^5+1` or `0x1021`, and these settings may follow it after commas
 * or spaces: `width=N`, `init=HEX`, `xorout=HEX`, `reflect` and `endian=big|little`.
 * Other text throws std::invalid_argument.
 */
BLINDTURBO_API std::optional<crc> parse_crc(std::string_view text);
//! As parse_crc() reads it.
BLINDTURBO_API std::string to_string(const crc& check);

} // namespace gr::blindturbo
