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
    bool is_full() const override { return spool().full(); }

protected:
    worker_block(pipeline_place place, const pmt::pmt_t& data_port);

    virtual frame_spool& spool() const = 0;
    //! Frames in messages must have this length. Those of an identified link need not.
    void expect_frames_of(const turbo_code& code)
    {
        d_frame_length = code.frame_length();
    }

    enum class step_result { busy, idle, finished };
    //! A piece of work. After `idle`, the next comes on wake(), or after a short while.
    virtual step_result step() = 0;
    void wake();

    //! The clock of frame_label::arrival.
    static double seconds_now();

private:
    void input_ended() override { wake(); }
    bool take_frames(frames_view frames, const pmt::pmt_t& metadata,
                     const std::shared_ptr<const known_link>& link) override;
    void push(const float* frame, std::size_t length, const frame_label& label);
    void work_until_finished();

    std::size_t d_frame_length = 0;
    std::atomic<std::uint64_t> d_next_index{ 0 };

    gr::thread::thread d_thread;
    gr::thread::mutex d_wake_mutex;
    gr::thread::condition_variable d_wake;
    bool d_woken = false;
};

} // namespace gr::blindturbo
