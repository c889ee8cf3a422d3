// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <atomic>
#include <cstdint>
#include <functional>
#include <string>

namespace gr::blindturbo {

//! Writes frames back to back, so that a file only ever holds whole ones.
class BLINDTURBO_API frame_writer
{
public:
    //! `-` is standard output. Throws std::invalid_argument if the file cannot be opened.
    explicit frame_writer(const std::string& path, bool append = false);
    ~frame_writer();
    frame_writer(const frame_writer&) = delete;

    /*!
     * Throws std::system_error if the write fails, as on a full disk. While the reader of
     * a pipe stalls, `stalled` is called a few times a second, and may throw to give up.
     */
    void write(const std::uint8_t* bytes, std::size_t count,
               const std::function<void()>& stalled = {});

    //! Any thread may ask.
    std::uint64_t frames_written() const { return d_frames_written; }

private:
    std::string d_failure;
    int d_file;
    bool d_is_regular = false;
    std::atomic<std::uint64_t> d_frames_written{ 0 };
};

} // namespace gr::blindturbo
