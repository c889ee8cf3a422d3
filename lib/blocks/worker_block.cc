// SPDX-License-Identifier: GPL-3.0-or-later
#include "worker_block.h"

namespace gr::blindturbo {
namespace {

// How late a timeout may be noticed, against how often an idle block wakes.
constexpr int idle_milliseconds = 100;

} // namespace

worker_block::worker_block(pipeline_place place, const pmt::pmt_t& data_port)
    : pipeline_block(place, data_port)
{
    add_input(data_port, [this](const pmt::pmt_t& message) {
        if (d_frame_length == 0)
            throw std::invalid_argument("the automatic mode takes only a stream");
        take_frames(read_frames(message, d_frame_length), pmt::car(message), nullptr);
    });
}

double worker_block::seconds_now()
{
    return std::chrono::duration<double>(
               std::chrono::steady_clock::now().time_since_epoch())
        .count();
}

bool worker_block::start()
{
    pipeline_block::start();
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
        const auto without_work =
            data_has_ended() ? step_result::finished : step_result::idle;
        try {
            last = step();
        } catch (const std::exception& error) {
            d_events.add(event_kind::error, error.what());
            last = spool().size() > 0 ? step_result::idle : without_work;
        }
    }
    complete();
}

void worker_block::wake()
{
    const gr::thread::scoped_lock lock(d_wake_mutex);
    d_woken = true;
    d_wake.notify_one();
}

bool worker_block::take_frames(frames_view frames, const pmt::pmt_t& metadata,
                               const std::shared_ptr<const known_link>& link)
{
    if (!link && frames.length != d_frame_length)
        return false;
    frame_label label;
    label.index = read_count(metadata, key::frame_index).value_or(d_next_index);
    label.arrival = seconds_now();
    label.metadata = metadata;
    label.link = link;
    d_next_index = label.index + frames.count;
    const bool ends_batch = !read_flag(metadata, key::batch_continues).value_or(false);
    for (std::size_t i = 0; i < frames.count; ++i, ++label.index) {
        label.ends_batch = ends_batch && i + 1 == frames.count;
        push(frames.frame(i), frames.length, label);
    }
    wake();
    return true;
}

void worker_block::push(const float* frame, std::size_t length, const frame_label& label)
{
    while (!spool().push(frame, length, label)) {
        if (is_flooded(length * sizeof(float)))
            return d_events.add(
                event_kind::frames_lost,
                "dropped a frame: they come faster than they can be worked on or held");
        wake();
        pause_briefly();
    }
}

} // namespace gr::blindturbo
