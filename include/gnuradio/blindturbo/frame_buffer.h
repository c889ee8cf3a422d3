// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/receiver_options.h>
#include <gnuradio/block.h>

namespace gr::blindturbo {

/*!
 * Cuts soft symbols into frames, and gathers frames into batches.
 *
 * Input: a float stream, framed by offset, marker or tag; or f32 PDUs on `in`, each with
 * whole frames and no marker. Other messages are dropped with a warning.
 *
 * Output: on `frames`, an f32 PDU for each frame, upright and derandomized, with the
 * input's metadata and `frame_index`. On `batch`, an f32 PDU for every M frames, and a
 * shorter one at the end of input. If a batch is slow to fill while a decoder waits for
 * recovery, or the flowgraph stops, it comes in parts, marked `batch_continues`. On
 * `state`, a dictionary each time that it starts to wait for a signal.
 *
 * The tags `rx_time`, `rx_rate` and `rx_freq` give each frame its time and frequency.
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
