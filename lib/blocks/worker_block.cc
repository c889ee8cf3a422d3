// SPDX-License-Identifier: GPL-3.0-or-later
#include "worker_block.h"

namespace gr::blindturbo {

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
    return std::chrono::duration<double>(steady::now().time_since_epoch()).count();
}

void worker_block::all_started()
{
    d_worker.start([this] { return step_or_complete(); });
}

worker_block::step_result worker_block::step_or_complete()
{
    auto result = data_has_ended() ? step_result::finished : step_result::idle;
    try {
        result = step();
    } catch (const std::exception& error) {
        d_events.add(event_kind::error, error.what());
        if (spool().size() > 0)
            result = step_result::idle;
    }
    if (result == step_result::finished)
        complete();
    return result;
}

bool worker_block::take_frames(frames_view frames, const pmt::pmt_t& metadata,
                               const std::shared_ptr<const known_link>& link)
{
    if (!link && frames.length != d_frame_length)
        return false;
    frame_label label;
    label.index = read_count(metadata, key::frame_index).value_or(d_next_index);
    label.arrival = seconds_now();
    label.link = link;
    d_next_index = label.index + frames.count;
    const bool ends_batch = !read_flag(metadata, key::batch_continues).value_or(false);
    for (std::size_t i = 0; i < frames.count; ++i, ++label.index) {
        label.metadata = metadata_at(metadata, i * frames.length);
        label.ends_batch = ends_batch && i + 1 == frames.count;
        push(frames.frame(i), frames.length, label);
    }
    wake();
    return true;
}

void worker_block::push(const float* frame, std::size_t length, const frame_label& label)
{
    while (!spool().push(frame, length, label)) {
        if (is_flooded(length * sizeof(float)) || is_out_of_time())
            return d_events.add(
                event_kind::frames_lost,
                "dropped a frame: they come faster than they can be worked on or held");
        wake();
        // The caller is in the middle of its symbols, and could not go on from there.
        const uninterrupted waiting;
        pause_briefly();
    }
}

} // namespace gr::blindturbo
