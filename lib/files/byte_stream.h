// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

namespace gr::blindturbo {

//! Bytes that are read once, in order: a file's, a pipe's, or those that unpacking gives.
class byte_stream
{
public:
    enum class origin { file, pipe, unpacking };

    virtual ~byte_stream() = default;

    virtual origin source() const = 0;

    //! Waits for at least one byte, and returns 0 only at the end.
    virtual std::size_t read(char* bytes, std::size_t count) = 0;

    //! Whether read() would return at once, or comes to that within `patience`.
    virtual bool is_readable(std::chrono::milliseconds /*patience*/) const
    {
        return true;
    }

    //! Unknown for a pipe and for a compressed file.
    virtual std::optional<std::uint64_t> bytes_left() const = 0;

    //! Up to `count` bytes from `distance` ahead, without moving. Only a file shows any.
    virtual std::string peek(std::size_t /*count*/, std::uint64_t /*distance*/) const
    {
        return {};
    }

    //! At the end: whether the stream itself shows that it should have gone on.
    virtual bool is_cut_short() const { return false; }

    //! Shorter than `count` only at the end. It takes no more memory than it returns.
    std::string read_up_to(std::size_t count)
    {
        std::string bytes;
        std::array<char, 65536> block{};
        while (bytes.size() < count) {
            const auto more =
                read(block.data(), std::min(block.size(), count - bytes.size()));
            if (more == 0)
                break;
            bytes.append(block.data(), more);
        }
        return bytes;
    }
};

} // namespace gr::blindturbo
