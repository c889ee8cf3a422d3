// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/capture.h>
#include <gnuradio/sync_block.h>

namespace gr::blindturbo {

/*!
 * Plays a capture once; `-` is standard input. The stream is of floats, which of a
 * complex capture are I alone, or with `complex_output` of complex samples. Its first
 * item has the tags `rx_rate`, `rx_freq` and `rx_time`, as far as the capture gives them.
 * So has each item at which it was retuned or has a gap, and the first after an unlock().
 *
 * The flowgraph can be stopped while a pipe is silent. If a read fails, the block logs an
 * error, keeps it in error(), and ends the stream. A truncated capture gets a warning.
 */
class BLINDTURBO_API capture_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<capture_source>;
    static sptr make(const std::string& path,
                     capture_format format = capture_format::automatic);
    static sptr make(const std::string& path, capture_format format, bool complex_output);

    //! Goes on from where `reader` is. Leave the reader alone while the flowgraph runs.
    static sptr make(std::shared_ptr<capture_reader> reader);
    static sptr make(std::shared_ptr<capture_reader> reader, bool complex_output);

    virtual std::uint64_t symbols_read() const = 0;

    //! Empty if all is well.
    virtual std::string error() const = 0;

    virtual capture_info info() const = 0;
};

} // namespace gr::blindturbo
