// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/framing.h>
#include <gnuradio/blindturbo/core/interleavers.h>
#include <gnuradio/block.h>

namespace gr::blindturbo {

/*!
 * Encodes frames of turbo_code::frame_bytes() bytes, packed MSB first, into symbols: +1
 * for bit 1 and -1 for bit 0, with the marker, randomizer and polarity of `format`.
 *
 * It works on streams, bytes in and floats out, where a partial last frame is left out;
 * and on messages, u8 PDUs of one frame on `in` and f32 PDUs on `out`, with the metadata
 * passed on. Other messages are dropped with a warning.
 */
class BLINDTURBO_API turbo_encoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<turbo_encoder>;
    static sptr make(const turbo_code& code, const permutation& interleaver,
                     const framing& format = {});

    //! Takes effect from the next frame.
    virtual void set_interleaver(const permutation& interleaver) = 0;
};

} // namespace gr::blindturbo
