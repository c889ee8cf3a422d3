// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pipeline_block.h"
#include "receiver/frame_spool.h"
#include "worker_thread.h"

namespace gr::blindturbo {

//! A block whose message handlers only spool frames, for a thread of its own to work on.
class worker_block : public pipeline_block
{
protected:
    worker_block(pipeline_place place, const pmt::pmt_t& data_port);

    virtual frame_spool& spool() const = 0;
    //! Frames in messages must have this length. Those of an identified link need not.
    void expect_frames_of(const turbo_code& code)
    {
        d_frame_length = code.frame_length();
    }

    using step_result = worker_thread::step_result;
    //! A piece of work. A stop may interrupt it, and that must spoil nothing.
    virtual step_result step() = 0;
    void wake() { d_worker.wake(); }
    //! The last frames before a stop have come. The work ends once a step is idle.
    bool is_stopping() const { return d_worker.is_stopping(); }

    //! The clock of frame_label::arrival.
    static double seconds_now();

private:
    void all_started() override;
    void input_ended() override { wake(); }
    void hand_on(steady::time_point deadline) override { d_worker.stop(deadline); }
    bool is_full() const override { return spool().full(); }
    bool take_frames(frames_view frames, const pmt::pmt_t& metadata,
                     const std::shared_ptr<const known_link>& link) override;
    void push(const float* frame, std::size_t length, const frame_label& label);
    step_result step_or_complete();

    std::size_t d_frame_length = 0;
    std::atomic<std::uint64_t> d_next_index{ 0 };
    worker_thread d_worker;
};

} // namespace gr::blindturbo
