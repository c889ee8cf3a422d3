// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

namespace gr::blindturbo {

//! Raw formats are little-endian. Of a complex sample, only I is read.
enum class capture_format {
    automatic, //!< from the extension; f32 for standard input and for no extension
    f32,
    i8,
    u8, //!< offset binary: 127.5 is zero
    i16,
    cf32,
    npy,
    sigmf,
};

/*!
 * Reads soft symbols from a file, a pipe or, for the path `-`, standard input, in bounded
 * memory. A capture that cannot be opened or understood throws std::invalid_argument, and
 * a failed read throws std::system_error. One object serves one thread at a time.
 */
class BLINDTURBO_API capture_reader
{
public:
    explicit capture_reader(const std::string& path,
                            capture_format format = capture_format::automatic);
    ~capture_reader();

    /*!
     * Reads at most `count` symbols, and returns how many. It returns 0 at the end, and
     * also when a pipe has been silent for `patience`, so that the caller can be stopped.
     */
    std::size_t read(float* symbols, std::size_t count,
                     std::chrono::milliseconds patience = std::chrono::milliseconds(100));

    //! Puts symbols back, so that even a pipe can be looked at and then read again.
    void unread(const float* symbols, std::size_t count);

    //! Whether read() has met the end of the capture, with no symbol left to return.
    bool at_end() const;

    //! The symbols in the whole capture; unknown for a pipe.
    std::optional<std::uint64_t> size() const;

    //! The symbols that have been read and not put back.
    std::uint64_t position() const;

    //! At the end: whether the capture broke off inside a sample, or short of its header.
    bool truncated() const;

private:
    class source;
    std::unique_ptr<source> d_source;
};

} // namespace gr::blindturbo
