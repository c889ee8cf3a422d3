// SPDX-License-Identifier: GPL-3.0-or-later
#include "worker_block.h"

#include <boost/thread/thread.hpp>

namespace gr::blindturbo {

namespace {

constexpr int idle_milliseconds = 100;

} // namespace

worker_block::worker_block(const pmt::pmt_t& data_port)
    : pipeline_block(data_port), d_port(data_port)
{
    add_input(data_port, [this](const pmt::pmt_t& message) { handle_frames(message); });
}

void worker_block::create_queue(std::size_t frame_length, std::size_t memory_bytes,
                                std::uint64_t disk_bytes)
{
    d_frame_length = frame_length;
    d_queue = std::make_unique<frame_queue>(frame_length, memory_bytes, disk_bytes);
    d_published_queue = d_queue.get();
}

bool worker_block::start()
{
    pipeline_block::start();
    d_ended = false;
    d_thread = gr::thread::thread([this] { work_until_finished(); });
    return true;
}

bool worker_block::stop()
{
    const boost::this_thread::disable_interruption joining_must_finish;
    d_thread.interrupt();
    if (d_thread.joinable())
        d_thread.join();
    return pipeline_block::stop();
}

void worker_block::work_until_finished()
{
    for (step_result last = step_result::idle; last != step_result::finished;) {
        boost::this_thread::interruption_point();
        if (last == step_result::idle) {
            gr::thread::scoped_lock lock(d_wake_mutex);
            d_wake.wait_for(lock, boost::chrono::milliseconds(idle_milliseconds),
                            [this] { return d_woken; });
            d_woken = false;
        }
        if (queue() == nullptr) {
            last = d_ended ? step_result::finished : step_result::idle;
            continue;
        }
        try {
            last = step();
        } catch (const std::exception& error) {
            // Leaving the frames in the queue would only fail again.
            const std::size_t count = queue()->front().count;
            queue()->pop(count);
            d_dropped += count;
            d_logger->error("{}; {} frames are dropped", error.what(), count);
            last = d_ended && count == 0 ? step_result::finished : step_result::idle;
        }
        if (const auto warning = queue()->take_warning(); !warning.empty())
            d_logger->warn("{}", warning);
    }
    complete();
}

void worker_block::wake()
{
    const gr::thread::scoped_lock lock(d_wake_mutex);
    d_woken = true;
    d_wake.notify_one();
}

void worker_block::input_ended(const pmt::pmt_t& port)
{
    if (pmt::eq(port, d_port))
        d_ended = true;
    wake();
}

void worker_block::refuse(const std::string& reason)
{
    if (worth_a_warning(++d_malformed))
        d_logger->warn("dropped a message ({} so far): {}", d_malformed.load(), reason);
}

void worker_block::handle_frames(const pmt::pmt_t& message)
{
    if (queue() == nullptr)
        return refuse("the code is not known yet");
    try {
        const frames_view frames = read_frames(message, d_frame_length);
        take_frames(frames, pmt::car(message));
    } catch (const std::invalid_argument& error) {
        refuse(error.what());
    }
}

bool worker_block::take_frames(frames_view frames, const pmt::pmt_t& metadata)
{
    if (queue() == nullptr || frames.length != d_frame_length)
        return false;
    const std::uint64_t first =
        read_count(metadata, key::frame_index).value_or(d_next_index);
    d_next_index = first + frames.count;
    const bool ends_batch = !read_flag(metadata, key::batch_continues).value_or(false);
    const auto now = std::chrono::steady_clock::now();
    for (std::size_t i = 0; i < frames.count; ++i)
        enqueue(frames.frame(i),
                { first + i, ends_batch && i + 1 == frames.count, now, metadata });
    wake();
    return true;
}

void worker_block::enqueue(const float* frame, const frame_label& label)
{
    while (!queue()->push(frame, label)) {
        if (is_flooded(d_frame_length * sizeof(float))) {
            if (worth_a_warning(++d_dropped))
                d_logger->warn("frames come faster than they can be worked on or held; "
                               "{} dropped so far",
                               d_dropped.load());
            return;
        }
        wake();
        pause();
    }
}

} // namespace gr::blindturbo
