// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_buffer_impl.h"

#include "messages.h"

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
    auto block = std::make_shared<frame_buffer_impl>(options);
    block->set_code(code, options.format);
    return block;
}

frame_buffer_impl::frame_buffer_impl(buffer_options options)
    : gr::block("frame_buffer", io_signature::make(0, 1, sizeof(float)),
                io_signature::make(0, 0, 0)),
      pipeline_block(port::in), d_options(std::move(options))
{
    if (d_options.batch_frames == 0)
        throw std::invalid_argument("a batch must have at least one frame");
    add_input(port::in, [this](const pmt::pmt_t& message) { handle_pdu(message); });
    message_port_register_out(port::frames);
    message_port_register_out(port::batch);
    // The only way to ask for a large input buffer; start() takes it back.
    set_relative_rate(1, symbols_per_call);
}

void frame_buffer_impl::set_code(const turbo_code& code, const framing& format)
{
    code.validate();
    d_length = code.frame_length();
    if (d_options.batch_frames > max_batch_bytes / frame_bytes())
        throw std::invalid_argument(
            "a batch of " + std::to_string(d_options.batch_frames) +
            " frames is over the limit of " + std::to_string(max_batch_bytes >> 20) +
            " MiB, which holds " + std::to_string(max_batch_bytes / frame_bytes()) +
            " frames of this code");
    if (!d_options.tag.empty() && (!format.marker.empty() || format.offset != 0))
        throw std::invalid_argument(
            "frames start at a tag, a marker or an offset; give only one of them");
    d_options.format = format;
    d_synchronizer.emplace(d_length, format);
    d_conditioner.emplace(d_length, framing{ {}, format.randomized, format.inverted });
    if (!d_options.tag.empty())
        d_tag_framer.emplace(d_length);
}

buffer_counters frame_buffer_impl::counters() const
{
    const std::lock_guard lock(d_mutex);
    return d_counters;
}

bool frame_buffer_impl::start()
{
    set_relative_rate(1, 1);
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

void frame_buffer_impl::wait_for_followers()
{
    while (!d_options.live &&
           (followers_are_behind(port::frames, frame_bytes()) ||
            followers_are_behind(port::batch, d_options.batch_frames * frame_bytes())))
        pause();
}

int frame_buffer_impl::general_work(int /*outputs*/, gr_vector_int& available,
                                    gr_vector_const_void_star& inputs,
                                    gr_vector_void_star& /*unused*/)
{
    wait_for_followers();

    const int seen = d_stream.items_seen();
    push_stream(static_cast<const float*>(inputs[0]) + seen, available[0] - seen,
                nitems_read(0) + seen);
    if (!d_stream.consume(available[0]))
        return 0;
    finish();
    d_stream.forget();
    return WORK_DONE;
}

void frame_buffer_impl::push_stream(const float* symbols, std::size_t count,
                                    std::uint64_t first)
{
    if (!d_tag_framer) {
        d_synchronizer->push(symbols, count,
                             [this](const float* frame, const frame_position& position) {
                                 publish_found(frame, position);
                             });
        return;
    }
    std::vector<tag_t> tags;
    get_tags_in_range(tags, 0, first, first + count, pmt::intern(d_options.tag));
    std::sort(tags.begin(), tags.end(), tag_t::offset_compare);
    for (const auto& tag : tags)
        d_tag_framer->add_start(tag.offset);
    d_tag_framer->push(
        symbols, count, first, [this](const float* frame, std::uint64_t at) {
            push_whole_frame(frame, pmt::dict_add(pmt::make_dict(), key::symbol_offset,
                                                  pmt::from_uint64(at)));
        });
}

void frame_buffer_impl::handle_pdu(const pmt::pmt_t& message)
{
    frames_view frames;
    try {
        frames = read_frames(message, d_length);
    } catch (const std::invalid_argument& error) {
        const std::lock_guard lock(d_mutex);
        if (worth_a_warning(++d_counters.malformed))
            d_logger->warn("dropped a message ({} so far): {}", d_counters.malformed,
                           error.what());
        return;
    }
    if (is_supplied(port::in))
        wait_for_followers();
    else if (is_flooded(frame_bytes()) && a_follower(&pipeline_block::is_full))
        return count_dropped(frames.count);
    for (std::size_t i = 0; i < frames.count; ++i)
        push_whole_frame(frames.frame(i), pmt::car(message));
}

void frame_buffer_impl::push_whole_frame(const float* symbols, const pmt::pmt_t& metadata)
{
    d_conditioner->push(
        symbols, d_length, [&](const float* frame, const frame_position&) {
            publish(frame, d_options.format.inverted
                               ? pmt::dict_add(metadata, key::inverted, pmt::PMT_T)
                               : metadata);
        });
}

void frame_buffer_impl::publish_found(const float* frame, const frame_position& position)
{
    if (position.slip != 0) {
        const std::lock_guard lock(d_mutex);
        d_counters.frames_lost += position.frames_lost;
        if (worth_a_warning(++d_counters.slips))
            d_logger->warn("slip: frame {}, at symbol {}, is {} symbols {}; the frame "
                           "before it may be lost, and {} in the gap ({} slips so far)",
                           d_next_index, position.symbol, std::abs(position.slip),
                           position.slip < 0 ? "early" : "late", position.frames_lost,
                           d_counters.slips);
    }
    const auto metadata = pmt::dict_add(pmt::make_dict(), key::symbol_offset,
                                        pmt::from_uint64(position.symbol));
    publish(frame,
            pmt::dict_add(metadata, key::inverted, pmt::from_bool(position.inverted)));
}

void frame_buffer_impl::count_dropped(std::size_t frames)
{
    const std::lock_guard lock(d_mutex);
    while (frames-- > 0)
        if (worth_a_warning(++d_counters.dropped))
            d_logger->warn("the source outruns the decoder; {} frames dropped so far",
                           d_counters.dropped);
}

void frame_buffer_impl::publish(const float* frame, pmt::pmt_t metadata)
{
    {
        const std::lock_guard lock(d_mutex);
        ++d_counters.frames;
    }
    metadata =
        pmt::dict_add(metadata, key::frame_index, pmt::from_uint64(d_next_index++));
    if (d_options.live && followers_are_behind(port::frames, frame_bytes(), true))
        count_dropped(1);
    else
        publish_frames(port::frames, { frame, 1, d_length }, metadata);

    if (!has_followers(port::batch))
        return;
    const auto now = std::chrono::steady_clock::now();
    if (d_batch_frames == 0)
        d_batch_start = now;
    d_batch.insert(d_batch.end(), frame, frame + d_length);
    if (++d_batch_frames == d_options.batch_frames)
        publish_batch();
    else if (now - d_batch_start > slow_batch &&
             a_follower(&pipeline_block::awaits_verdict))
        publish_batch(true);
}

void frame_buffer_impl::publish_batch(bool continues)
{
    const std::size_t frames = d_batch.size() / d_length;
    auto metadata = pmt::dict_add(pmt::make_dict(), key::frame_index,
                                  pmt::from_uint64(d_next_index - frames));
    if (continues)
        metadata = pmt::dict_add(metadata, key::batch_continues, pmt::PMT_T);
    else
        d_batch_frames = 0;
    // No frame is lost with a batch: recovery makes do with later ones.
    if (frames > 0 && !(d_options.live &&
                        followers_are_behind(port::batch, frames * frame_bytes(), true)))
        publish_frames(port::batch, { d_batch.data(), frames, d_length }, metadata);
    d_batch.clear();
}

void frame_buffer_impl::input_ended(const pmt::pmt_t& /*port*/)
{
    if (detail()->ninputs() == 0)
        finish();
}

void frame_buffer_impl::finish()
{
    const std::uint64_t before = d_synchronizer->counters().leftover_symbols;
    d_synchronizer->finish([this](const float* frame, const frame_position& position) {
        publish_found(frame, position);
    });
    const std::uint64_t leftover =
        d_tag_framer ? d_tag_framer->finish()
                     : d_synchronizer->counters().leftover_symbols - before;
    if (d_next_index == 0)
        d_logger->warn("the input ended without one whole frame of {} symbols", d_length);
    else if (leftover > 0)
        d_logger->warn("the last {} symbols hold no whole frame of {}", leftover,
                       d_length);
    {
        const std::lock_guard lock(d_mutex);
        d_counters.leftover_symbols += leftover;
    }
    publish_batch();
    complete();
}

} // namespace gr::blindturbo
