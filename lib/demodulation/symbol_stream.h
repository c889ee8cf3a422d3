// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/tracking/block_tracker.h"

#include <gnuradio/blindturbo/core/demodulator.h>

namespace gr::blindturbo::demodulation {

/*!
 * Joins overlapping blocks into one stream of soft symbols, with none twice and none
 * missing, and all turned the same way. It says when a lock starts and ends. Another
 * kind of signal is given from its own start, even if the last lock had gone past that.
 */
class symbol_stream
{
public:
    symbol_stream(double sample_rate, demodulator::stretch_handler handler);

    //! Delivers the locked symbols before the time `until` that have not yet been.
    void add(const tracked_block& block, double until);
    void lose_lock();

    //! When the last symbol that was delivered ended.
    double end() const { return d_end; }

    //! Fills in the fields that are about the symbols.
    void summarize(demodulator_report& report) const;

private:
    //! Sums over the stretches of one modulation and rate, weighted by their duration.
    struct totals {
        signal_parameters first;
        double seconds = 0;
        double symbol_rate = 0;
        double doppler_rate = 0;
        double esn0 = 0;
    };

    sample turn_to_match(const tracked_block& block) const;
    void deliver(const tracked_block& block, const interval& lock, const interval& times,
                 sample turn);
    void append(sample symbol, modulation scheme);
    void send(lock_state state, const interval& times);

    double d_sample_rate;
    demodulator::stretch_handler d_handler;
    bool d_locked = false;
    double d_end = 0;
    double d_given_twice = 0; //!< samples in which two locks overlap
    std::vector<sample>
        d_overlap; //!< the symbols around `d_end`, as the last block had them
    std::size_t d_overlap_before = 0; //!< how many of them are before it
    signal_parameters d_signal;
    std::vector<float> d_values; //!< of the stretch that is being made
    std::uint64_t d_delivered = 0;
    std::uint64_t d_locks = 0;
    std::vector<totals> d_totals;
};

} // namespace gr::blindturbo::demodulation
