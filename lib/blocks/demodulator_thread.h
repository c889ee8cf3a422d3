// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/guarded.h"

#include <gnuradio/blindturbo/core/demodulator.h>

#include <condition_variable>
#include <deque>
#include <thread>

namespace gr::blindturbo {

/*!
 * A demodulator on a thread of its own, between two bounded queues. A search can take
 * seconds and cannot be interrupted, but only the destructor ever waits for it.
 */
class demodulator_thread
{
public:
    struct output {
        signal_stretch stretch;
        std::vector<float> symbols;
    };

    //! The thread keeps `report` up to date.
    demodulator_thread(const demodulator_options& options, bool audio,
                       guarded<demodulator_report>& report);
    ~demodulator_thread();

    //! Returns how many samples there was room for. A complex one is two floats.
    std::size_t offer(const float* samples, std::size_t count);
    //! No more samples will come.
    void close();

    //! The next stretch, if one is ready. After the last, throws what the thread threw.
    std::optional<output> take();
    //! Whether the last stretch has been taken.
    bool has_ended() const;
    //! Whether there is a stretch to take, or the thread has ended.
    bool has_news() const;

private:
    void run();
    //! Waits for samples. Empty at the end of the stream.
    std::vector<float> next_piece();
    void deliver(const signal_stretch& stretch, const float* symbols);

    const std::size_t d_floats_per_sample;
    const std::size_t d_max_queued_samples;
    demodulator d_demodulator;
    guarded<demodulator_report>& d_report;

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<std::vector<float>> d_pieces;
    std::size_t d_queued_samples = 0;
    std::deque<output> d_outputs;
    bool d_closed = false;
    bool d_cancelled = false;
    bool d_finished = false;
    std::exception_ptr d_failure;

    std::thread d_thread; //!< last, as it uses all the rest
};

} // namespace gr::blindturbo
