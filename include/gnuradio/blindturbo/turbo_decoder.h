// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/receiver_options.h>
#include <gnuradio/block.h>

namespace gr::blindturbo {

/*!
 * Decodes frames, in order, in either polarity.
 *
 * Input: on `frames`, f32 PDUs of whole frames. On `permutation`, what Interleaver
 * Recovery publishes, or any s32 PDU with a permutation. Other messages are dropped with
 * a warning.
 *
 * Output: on `out`, a u8 PDU for every frame, packed MSB first, with the frame's metadata
 * and `converged`, `iterations`, `sigma`, `inverted`, `link`, `code`, `information_bits`
 * and the name of its `crc` if it has one. On `ok`, those that converged, which with a
 * CRC means that they pass it. Unless the options give a CRC, a standard one is
 * recognised from the frames. On `state`, a dictionary for each change of state.
 *
 * Frames are held while there is no permutation, and from a frame that fails for as long
 * as a better permutation may come. At the end of input, or when the room to hold them
 * runs out, they are delivered as they are, with `converged` false. A stop delivers
 * those that can be decoded within about a second, and warns of the rest, which it keeps.
 */
class BLINDTURBO_API turbo_decoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<turbo_decoder>;

    //! `interleaver` is empty if it is to come as a message.
    static sptr make(const turbo_code& code, const permutation& interleaver = {},
                     const decoder_options& options = {},
                     const holding_options& holding = {});

    virtual decoder_counters counters() const = 0;

    //! Which PDUs on `out` did not converge, counting from 0; the first 10000 of them.
    virtual std::vector<std::uint64_t> failed_frames() const = 0;

    //! The one that was given, or else that of the latest frames; none if there is none.
    virtual blindturbo::crc crc() const = 0;
};

} // namespace gr::blindturbo
