// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/demodulator.h>
#include <gnuradio/block.h>

namespace gr::blindturbo {

/*!
 * Finds a signal in a receiver's samples, and demodulates it: see class demodulator.
 *
 * Input: a complex stream or, with `audio`, a float one. If the options' sample rate is
 * 0, the first sample must have an `rx_rate` tag.
 *
 * Output: a float for each coded bit, in bursts, and none while there is no signal. On
 * `status`, a dictionary of what is measured: when lock is gained or lost, and a few
 * times in each second of signal between.
 *
 * The input's `rx_time`, `rx_rate` and `rx_freq` become tags on every few thousand soft
 * symbols, whose rate is then that of the soft symbols. No other tag is passed on.
 *
 * Samples queue up during a search, so a radio goes on meanwhile. At the end of a finite
 * stream every symbol comes out, and so it does after a second without samples. When the
 * flowgraph stops, a Frame Buffer that is the only follower is given what is held.
 * Otherwise that is warned of, and kept for when the flowgraph is started again.
 */
class BLINDTURBO_API blind_demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<blind_demodulator>;
    static sptr make(const demodulator_options& options = {}, bool audio = false);

    //! Of the stream so far, or of the last one.
    virtual demodulator_report report() const = 0;

    //! Why the block ended the stream early; empty if all is well.
    virtual std::string error() const = 0;
};

} // namespace gr::blindturbo
