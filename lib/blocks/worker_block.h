// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pipeline_block.h"
#include "receiver/frame_spool.h"

#include <gnuradio/thread/thread.h>

namespace gr::blindturbo {

//! A block whose message handlers only spool frames, for a thread of its own to work on.
class worker_block : public pipeline_block
{
public:
    bool start() override;
    bool stop() override;
    bool is_full() const override { return spool() != nullptr && spool()->full(); }

protected:
    worker_block(pipeline_place place, const pmt::pmt_t& data_port);

    //! Once, before the first frame comes. From then on the thread calls step().
    void start_spooling(frame_spool& frames) { d_spool = &frames; }
    //! Null before that.
    frame_spool* spool() const { return d_spool; }

    enum class step_result { busy, idle, finished };
    //! A piece of work. After `idle`, the next comes on wake(), or after a short while.
    virtual step_result step() = 0;
    void wake();

    //! The clock of frame_label::arrival.
    static double seconds_now();

private:
    void input_ended() override { wake(); }
    bool take_frames(frames_view frames, const pmt::pmt_t& metadata) override;
    void push(const float* frame, const frame_label& label);
    void work_until_finished();

    std::atomic<frame_spool*> d_spool{ nullptr };
    std::atomic<std::uint64_t> d_next_index{ 0 };

    gr::thread::thread d_thread;
    gr::thread::mutex d_wake_mutex;
    gr::thread::condition_variable d_wake;
    bool d_woken = false;
};

} // namespace gr::blindturbo
