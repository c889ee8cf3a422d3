// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/identification.h>
#include <gnuradio/blindturbo/frame_buffer.h>
#include <gnuradio/blindturbo/interleaver_recovery.h>
#include <gnuradio/blindturbo/turbo_decoder.h>
#include <gnuradio/hier_block2.h>

namespace gr::blindturbo {

/*!
 * Frame Buffer, Interleaver Recovery and Turbo Decoder, wired together.
 *
 * Input: a float stream of soft symbols, or f32 PDUs on `in`; any message on `reset`.
 * Output: `out` and `ok` from the decoder, `permutation` and `success` from the recovery.
 *
 * On finite input the flowgraph ends by itself, after every frame has been delivered.
 */
class BLINDTURBO_API blind_turbo_receiver : virtual public gr::hier_block2
{
public:
    using sptr = std::shared_ptr<blind_turbo_receiver>;
    static sptr make(const turbo_code& code, const receiver_options& options = {});

    /*!
     * The automatic mode: the stream is held until its code and framing are identified,
     * and is then decoded from its start. If no code is found, nothing comes out.
     */
    static sptr make(const identification_hints& hints,
                     const receiver_options& options = {});

    //! The last try of the automatic mode, if any.
    virtual std::optional<identification_result> identification() const = 0;

    //! The blocks inside, for their counters and results. recovery() may be null.
    virtual frame_buffer::sptr buffer() const = 0;
    virtual interleaver_recovery::sptr recovery() const = 0;
    virtual turbo_decoder::sptr decoder() const = 0;
};

} // namespace gr::blindturbo
