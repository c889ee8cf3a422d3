// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::blindturbo {

//! What is known of some soft symbols. A higher one always speaks for bit 1.
enum class symbol_form {
    unknown, //!< offset, scale and shape are learned from the frames
    centred, //!< 0 lies between the two bits, so even a constant frame is decoded
    llrs,    //!< true log-likelihood ratios in nats, which are taken as they are
};

//! Soft-symbol frames, back to back, in memory that the caller owns.
struct frames_view {
    const float* symbols = nullptr;
    std::size_t count = 0;
    std::size_t length = 0; //!< symbols in one frame
    symbol_form form = symbol_form::unknown;

    bool are_llrs() const { return form == symbol_form::llrs; }
    const float* frame(std::size_t index) const { return symbols + index * length; }
    frames_view slice(std::size_t first, std::size_t frames) const
    {
        return { frame(first), frames, length, form };
    }
};

//! One bit of a decoded frame, whose bytes are packed MSB first.
inline unsigned packed_bit(const std::uint8_t* bytes, std::size_t index)
{
    return bytes[index / 8] >> (7 - index % 8) & 1U;
}

//! The first `count` bits of a decoded frame, one in each byte.
inline std::vector<std::uint8_t> unpack_bits(const std::uint8_t* bytes, std::size_t count)
{
    std::vector<std::uint8_t> bits(count);
    for (std::size_t index = 0; index < count; ++index)
        bits[index] = packed_bit(bytes, index);
    return bits;
}

} // namespace gr::blindturbo
