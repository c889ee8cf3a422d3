// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/decoder.h>
#include <gnuradio/block.h>

namespace gr::blindturbo {

//! Limits on the frames that wait for a permutation.
struct holding_options {
    std::size_t memory_bytes = std::size_t{ 48 } << 20;
    std::uint64_t disk_bytes = std::uint64_t{ 8 } << 30; //!< in a temporary file

    //! Seconds to wait for a permutation from another process, whose end is not seen.
    double patience = 10;
};

struct decoder_counters {
    std::uint64_t frames = 0;      //!< delivered
    std::uint64_t converged = 0;   //!< of those, the ones that decoded
    std::uint64_t held = 0;        //!< waiting now
    std::uint64_t dropped = 0;     //!< lost because there was no room to hold them
    std::uint64_t malformed = 0;   //!< messages that were not frames or permutations
    std::uint64_t bad_symbols = 0; //!< NaN or infinite, and so treated as erased
};

/*!
 * Decodes frames, in order, in either polarity.
 *
 * Input: on `frames`, f32 PDUs of whole frames. On `permutation`, what Interleaver
 * Recovery publishes, or any s32 PDU with a permutation. Other messages are dropped with
 * a warning.
 *
 * Output: on `out`, a u8 PDU for every frame, packed MSB first, with the frame's metadata
 * and `converged`, `iterations`, `sigma` and `inverted`. On `ok`, those that converged.
 *
 * Frames are held while there is no permutation, and from a frame that fails for as long
 * as a better permutation may come. At the end of input, or when the room to hold them
 * runs out, they are delivered as they are, with `converged` false.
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
};

} // namespace gr::blindturbo
