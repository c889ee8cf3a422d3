// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <numeric>
#include <string_view>

// Unsigned integers of up to eight bytes, as headers store them.
namespace gr::blindturbo {

inline std::uint64_t append_byte(std::uint64_t value, char byte)
{
    return value << 8 | static_cast<unsigned char>(byte);
}

inline std::uint64_t big_endian(std::string_view bytes)
{
    return std::accumulate(bytes.begin(), bytes.end(), std::uint64_t{ 0 }, append_byte);
}

inline std::uint64_t little_endian(std::string_view bytes)
{
    return std::accumulate(bytes.rbegin(), bytes.rend(), std::uint64_t{ 0 }, append_byte);
}

} // namespace gr::blindturbo
