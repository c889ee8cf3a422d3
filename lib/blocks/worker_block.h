// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame_queue.h"
#include "messages.h"
#include "pipeline_block.h"

#include <gnuradio/thread/thread.h>

namespace gr::blindturbo {

//! A block whose message handlers only queue frames, for a thread of its own to work on.
class worker_block : public pipeline_block
{
public:
    bool start() override;
    bool stop() override;
    bool is_full() const override { return queue() != nullptr && queue()->full(); }

protected:
    explicit worker_block(const pmt::pmt_t& data_port);

    //! Once, before the first frame comes.
    void create_queue(std::size_t frame_length, std::size_t memory_bytes,
                      std::uint64_t disk_bytes);

    //! Null before create_queue().
    frame_queue* queue() const { return d_published_queue; }

    enum class step_result { busy, idle, finished };

    //! A piece of work. After `idle`, the next comes on wake(), or after a short while.
    virtual step_result step() = 0;
    void wake();

    bool data_has_ended() const { return d_ended; }
    void input_ended(const pmt::pmt_t& port) override;

    //! Counts a message that is dropped, and says why.
    void refuse(const std::string& reason);
    std::uint64_t malformed() const { return d_malformed; }
    std::uint64_t dropped() const { return d_dropped; }

private:
    void handle_frames(const pmt::pmt_t& message);
    bool take_frames(frames_view frames, const pmt::pmt_t& metadata) override;
    void enqueue(const float* frame, const frame_label& label);
    void work_until_finished();

    pmt::pmt_t d_port;
    std::size_t d_frame_length = 0;
    std::unique_ptr<frame_queue> d_queue;
    std::atomic<frame_queue*> d_published_queue{ nullptr };
    std::atomic<std::uint64_t> d_next_index{ 0 };
    std::atomic<bool> d_ended{ false };
    std::atomic<std::uint64_t> d_malformed{ 0 };
    std::atomic<std::uint64_t> d_dropped{ 0 };

    gr::thread::thread d_thread;
    gr::thread::mutex d_wake_mutex;
    gr::thread::condition_variable d_wake;
    bool d_woken = false;
};

} // namespace gr::blindturbo
