// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::blindturbo {

/*!
 * Soft-symbol frames, back to back, in memory that the caller owns. A higher symbol
 * speaks for bit 1. Scale, offset and shape are learned from the frames.
 */
struct frames_view {
    const float* symbols = nullptr;
    std::size_t count = 0;
    std::size_t length = 0; //!< symbols in one frame
    //! The symbols are true log-likelihood ratios in nats, so there is nothing to learn.
    bool are_llrs = false;

    const float* frame(std::size_t index) const { return symbols + index * length; }
    frames_view slice(std::size_t first, std::size_t frames) const
    {
        return { frame(first), frames, length, are_llrs };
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
