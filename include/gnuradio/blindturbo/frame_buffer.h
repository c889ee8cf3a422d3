// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/framing.h>
#include <gnuradio/block.h>

namespace gr::blindturbo {

constexpr std::size_t max_batch_bytes = std::size_t{ 1 } << 30;

struct buffer_options {
    std::size_t batch_frames = 32; //!< M; method `best` adds batches up, so any will do
    framing format;
    std::string tag;   //!< if not empty, a frame starts at each stream tag with this key
    bool live = false; //!< drop frames, rather than stall the source, when too far behind
};

struct buffer_counters : sync_counters {
    std::uint64_t dropped = 0;   //!< frames that a live source lost
    std::uint64_t malformed = 0; //!< messages that were not frames
};

/*!
 * Cuts soft symbols into frames, and gathers frames into batches.
 *
 * Input: a float stream, framed by offset, marker or tag; or f32 PDUs on `in`, each with
 * whole frames and no marker. Other messages are dropped with a warning.
 *
 * Output: on `frames`, an f32 PDU for each frame, upright and derandomized, with the
 * input's metadata and `frame_index`. On `batch`, an f32 PDU for every M frames, and a
 * shorter one at the end of input. If a batch is slow to fill while a decoder waits for
 * the verdict on a frame that failed, it comes in parts, marked `batch_continues`.
 *
 * While the blocks downstream are behind, the stream waits. With `live` it does not:
 * frames are dropped, counted and warned of.
 */
class BLINDTURBO_API frame_buffer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_buffer>;
    static sptr make(const turbo_code& code, const buffer_options& options = {});

    virtual buffer_counters counters() const = 0;
};

} // namespace gr::blindturbo
