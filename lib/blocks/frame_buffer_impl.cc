// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_buffer_impl.h"

#include <gnuradio/io_signature.h>

#include <algorithm>

namespace gr::blindturbo {
namespace {

// The scheduler's usual buffer would have threads change places every few microseconds.
constexpr std::uint64_t symbols_per_call = 1 << 16;
// On a slow link, one bad frame must not hold up the output until a batch is full.
constexpr std::chrono::seconds slow_batch{ 1 };

} // namespace

frame_buffer::sptr frame_buffer::make(const turbo_code& code,
                                      const buffer_options& options)
{
    code.validate();
    auto block = std::make_shared<frame_buffer_impl>(options);
    block->use({ code, options.format, {} });
    return block;
}

frame_buffer_impl::frame_buffer_impl(const buffer_options& options)
    : gr::block("frame_buffer", io_signature::make(0, 1, sizeof(float)),
                io_signature::make(0, 0, 0)),
      pipeline_block(pipeline_place::buffer, port::in), d_options(options),
      d_stage(options, d_events, [this](const float* symbols, const frame_label& label) {
          publish_frame(symbols, label);
      })
{
    add_input(port::in, [this](const pmt::pmt_t& message) { handle_pdu(message); });
    message_port_register_out(port::frames);
    message_port_register_out(port::batch);
    // The only way to ask for a large input buffer; start() takes it back.
    set_relative_rate(1, symbols_per_call);
}

buffer_counters frame_buffer_impl::counters() const
{
    return { d_stage.counters(), d_events.count(event_kind::frames_lost),
             d_events.count(event_kind::malformed_message) };
}

bool frame_buffer_impl::start()
{
    set_relative_rate(1, 1);
    d_last_batch = std::chrono::steady_clock::now();
    d_stage.on_batch({});
    if (pmt::is_pair(message_subscribers(port::batch)))
        d_stage.on_batch(
            [this](frames_view frames, std::uint64_t first, bool ends_batch) {
                publish_batch(frames, first, ends_batch);
            });
    return pipeline_block::start();
}

bool frame_buffer_impl::stop()
{
    if (detail()->done() && !is_complete())
        d_logger->warn("the input ended without a symbol");
    set_relative_rate(1, symbols_per_call);
    return pipeline_block::stop();
}

void frame_buffer_impl::forecast(int /*outputs*/, gr_vector_int& required)
{
    if (!required.empty())
        required[0] = d_stream.items_required();
}

int frame_buffer_impl::general_work(int /*outputs*/, gr_vector_int& available,
                                    gr_vector_const_void_star& inputs,
                                    gr_vector_void_star& /*unused*/)
{
    wait_for_followers();
    const int seen = d_stream.items_seen();
    const std::size_t count = available[0] - seen;
    d_stage.push(static_cast<const float*>(inputs[0]) + seen, count,
                 tagged_symbols(nitems_read(0) + seen, count));
    hurry_slow_batch();
    if (!d_stream.consume(available[0]))
        return 0;
    finish();
    d_stream.forget();
    return WORK_DONE;
}

std::vector<std::size_t> frame_buffer_impl::tagged_symbols(std::uint64_t first,
                                                           std::size_t count)
{
    std::vector<tag_t> tags;
    if (!d_options.tag.empty())
        get_tags_in_range(tags, 0, first, first + count, pmt::intern(d_options.tag));
    std::vector<std::size_t> indices;
    indices.reserve(tags.size());
    for (const auto& tag : tags)
        indices.push_back(tag.offset - first);
    std::sort(indices.begin(), indices.end());
    return indices;
}

void frame_buffer_impl::handle_pdu(const pmt::pmt_t& message)
{
    if (d_stage.frame_length() == 0)
        throw std::invalid_argument("the code is not known yet");
    const frames_view frames = read_frames(message, d_stage.frame_length());
    if (is_supplied(port::in))
        wait_for_followers();
    const bool has_room =
        !is_flooded(frame_bytes()) || !any_follower(&pipeline_block::is_full);
    frame_label label;
    label.metadata = pmt::car(message);
    for (std::size_t i = 0; i < frames.count; ++i)
        has_room ? d_stage.push_frame(frames.frame(i), label) : drop_frame();
    hurry_slow_batch();
}

void frame_buffer_impl::wait_for_followers()
{
    while (!d_options.live &&
           (followers_are_behind(port::frames, frame_bytes()) ||
            followers_are_behind(port::batch, d_options.batch_frames * frame_bytes())))
        pause_briefly();
}

void frame_buffer_impl::drop_frame()
{
    d_events.add(event_kind::frames_lost,
                 "dropped a frame: the source outruns the decoder");
}

void frame_buffer_impl::publish_frame(const float* symbols, const frame_label& label)
{
    if (d_options.live && followers_are_behind(port::frames, frame_bytes(), true))
        return drop_frame();
    auto metadata = label.metadata
                        ? std::static_pointer_cast<pmt::pmt_base>(label.metadata)
                        : pmt::make_dict();
    if (label.symbol_offset)
        metadata = pmt::dict_add(metadata, key::symbol_offset,
                                 pmt::from_uint64(*label.symbol_offset));
    if (label.symbol_offset || label.inverted)
        metadata = pmt::dict_add(metadata, key::inverted, pmt::from_bool(label.inverted));
    publish_frames(
        port::frames, { symbols, 1, d_stage.frame_length() },
        pmt::dict_add(metadata, key::frame_index, pmt::from_uint64(label.index)));
}

void frame_buffer_impl::publish_batch(frames_view frames, std::uint64_t first_frame,
                                      bool ends_batch)
{
    if (ends_batch)
        d_last_batch = std::chrono::steady_clock::now();
    // No frame is lost with a batch: recovery makes do with later ones.
    if (d_options.live &&
        followers_are_behind(port::batch, frames.count * frame_bytes(), true))
        return;
    auto metadata =
        pmt::dict_add(pmt::make_dict(), key::frame_index, pmt::from_uint64(first_frame));
    if (!ends_batch)
        metadata = pmt::dict_add(metadata, key::batch_continues, pmt::PMT_T);
    publish_frames(port::batch, frames, metadata);
}

void frame_buffer_impl::hurry_slow_batch()
{
    if (std::chrono::steady_clock::now() - d_last_batch > slow_batch &&
        any_follower(&pipeline_block::awaits_recovery))
        d_stage.flush_batch();
}

void frame_buffer_impl::input_ended(const pmt::pmt_t& /*port*/)
{
    if (detail()->ninputs() == 0)
        finish();
}

void frame_buffer_impl::finish()
{
    d_stage.finish();
    d_stage.flush_batch(true);
    complete();
}

} // namespace gr::blindturbo
