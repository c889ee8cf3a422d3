// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/blind_demodulator.h>
#include <gnuradio/blindturbo/core/identification.h>
#include <gnuradio/blindturbo/frame_buffer.h>
#include <gnuradio/blindturbo/interleaver_recovery.h>
#include <gnuradio/blindturbo/turbo_decoder.h>
#include <gnuradio/hier_block2.h>

namespace gr::blindturbo {

enum class stream_type {
    symbols,         //!< floats, one for each coded bit
    complex_symbols, //!< BPSK or QPSK from another demodulator, one sample a symbol
    iq,              //!< a receiver's complex samples
    audio,           //!< a receiver's real samples
};

//! What the receiver's input stream carries.
struct stream_options {
    stream_type type = stream_type::symbols;
    demodulator_options signal; //!< for `iq` and `audio`, as blind_demodulator takes them
};

/*!
 * Frame Buffer, Interleaver Recovery and Turbo Decoder, wired together; and before them,
 * for a receiver's samples, a Blind Demodulator.
 *
 * Input: a stream of the given type, or f32 PDUs on `in`; any message on `reset`.
 * Output: `out` and `ok` from the decoder, `permutation` and `success` from the recovery,
 * `state` from the buffer and the decoder, and `status` from the demodulator.
 *
 * On finite input the flowgraph ends by itself, after every frame has been delivered. A
 * stop delivers what can be decoded within about a second, and warns of the rest.
 */
class BLINDTURBO_API blind_turbo_receiver : virtual public gr::hier_block2
{
public:
    using sptr = std::shared_ptr<blind_turbo_receiver>;
    static sptr make(const turbo_code& code, const receiver_options& options = {},
                     const stream_options& stream = {});

    /*!
     * The automatic mode: the stream is held until its code and framing are identified,
     * and is then decoded from its start; and again after each change of link, or
     * `reset`.
     */
    static sptr make(const identification_hints& hints,
                     const receiver_options& options = {},
                     const stream_options& stream = {});

    //! The last try of the automatic mode, if any.
    virtual std::optional<identification_result> identification() const = 0;

    //! The blocks inside, for their counters and results. recovery() may be null.
    virtual frame_buffer::sptr buffer() const = 0;
    virtual interleaver_recovery::sptr recovery() const = 0;
    virtual turbo_decoder::sptr decoder() const = 0;
    //! Null unless the stream is `iq` or `audio`.
    virtual blind_demodulator::sptr demodulator() const = 0;
};

} // namespace gr::blindturbo
