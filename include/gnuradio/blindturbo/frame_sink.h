// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>
#include <gnuradio/block.h>

namespace gr::blindturbo {

/*!
 * Writes the u8 PDUs that come on `in` to a file, back to back; `-` is standard output.
 * Other messages are dropped with a warning.
 *
 * The file only ever holds whole frames, however the flowgraph ends. If a write fails, as
 * on a full disk, the block logs an error, keeps it in error(), and writes no more.
 */
class BLINDTURBO_API frame_sink : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_sink>;

    //! Throws std::invalid_argument if the file cannot be opened.
    static sptr make(const std::string& path, bool append = false);

    virtual std::uint64_t frames_written() const = 0;

    //! Empty if all is well.
    virtual std::string error() const = 0;
};

} // namespace gr::blindturbo
