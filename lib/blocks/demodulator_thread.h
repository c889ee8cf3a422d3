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
 * seconds and cannot be interrupted, but only the destructor ever waits for it. When the
 * samples pause, it flushes the demodulator.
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

    std::size_t room() const;
    //! No more than room() samples, and their marks. A complex sample is two floats.
    void offer(const float* samples, std::size_t count,
               const std::vector<stream_mark>& marks);
    //! The samples that offer() has taken.
    std::uint64_t offered() const { return d_offered; }
    //! Takes the samples so far as followed by a pause.
    void hurry();
    //! No more samples will come.
    void close();

    //! The next stretch, if one is ready. After the last, throws what the thread threw.
    std::optional<output> take();
    //! Whether the last stretch has been taken.
    bool has_ended() const;
    //! Whether there is a stretch to take, or the thread has ended.
    bool has_news() const;
    //! Whether it may make more stretches of the samples so far, or has some to take.
    bool holds_any() const;
    //! Of samples that are yet to be examined, and of stretches that are yet to be taken.
    double held_seconds() const;

private:
    struct piece {
        std::vector<float> floats;
        std::vector<stream_mark> marks;
    };

    void run();
    //! Waits for samples. There are none in it at a pause, and no piece at the end.
    std::optional<piece> next_piece();
    void flush();
    void deliver(const signal_stretch& stretch, const float* symbols);

    const double d_sample_rate;
    const std::size_t d_floats_per_sample;
    const std::size_t d_max_queued_samples;
    demodulator d_demodulator;
    guarded<demodulator_report>& d_report;
    std::uint64_t d_offered = 0;

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<piece> d_pieces;
    std::size_t d_queued_samples = 0;
    std::deque<output> d_outputs;
    bool d_is_flushed = true; //!< since the last sample
    bool d_hurries = false;
    bool d_closed = false;
    bool d_cancelled = false;
    bool d_finished = false;
    std::exception_ptr d_failure;

    std::thread d_thread; //!< last, as it uses all the rest
};

} // namespace gr::blindturbo
