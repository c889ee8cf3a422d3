// SPDX-License-Identifier: GPL-3.0-or-later
#include "pipeline_block.h"
#include "receiver/framing_stage.h"
#include "receiver_parts.h"
#include "stream_end.h"

#include <gnuradio/io_signature.h>

#include <algorithm>
#include <future>

namespace gr::blindturbo {
namespace {

// The scheduler's usual buffer would have threads change places every few microseconds.
constexpr std::uint64_t symbols_per_call = 1 << 16;
// On a slow link, one bad frame must not hold up the output until a batch is full.
constexpr std::chrono::seconds slow_batch{ 1 };

class frame_buffer_impl : public buffer_part, public pipeline_block
{
public:
    explicit frame_buffer_impl(const buffer_options& options)
        : gr::block("frame_buffer", io_signature::make(0, 1, sizeof(float)),
                    io_signature::make(0, 0, 0)),
          pipeline_block(pipeline_place::buffer, port::in), d_options(options),
          d_stage(options, d_events,
                  [this](const float* symbols, const frame_label& label) {
                      publish_frame(symbols, label);
                  })
    {
        add_input(port::in, [this](const pmt::pmt_t& message) { handle_pdu(message); });
        message_port_register_out(port::frames);
        message_port_register_out(port::batch);
        // The only way to ask for a large input buffer; start() takes it back.
        set_relative_rate(1, symbols_per_call);
    }

    buffer_counters counters() const override
    {
        return { d_stage.counters(), d_events.count(event_kind::frames_lost),
                 d_events.count(event_kind::malformed_message) };
    }

    bool start() override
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

    bool stop() override
    {
        if (detail()->done() && !is_complete())
            d_logger->warn("the input ended without a symbol");
        d_trial_cancelled = true;
        d_trial = {}; // waits for its thread
        d_trial_cancelled = false;
        set_relative_rate(1, symbols_per_call);
        return pipeline_block::stop();
    }

    void forecast(int /*outputs*/, gr_vector_int& required) override
    {
        if (!required.empty())
            required[0] = trial_has_ended() ? 1 : d_stream.items_required();
    }

    int general_work(int /*outputs*/, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& /*unused*/) override
    {
        release_held_symbols();
        wait_for_followers();
        const int seen = d_stream.items_seen();
        const float* symbols = static_cast<const float*>(inputs[0]) + seen;
        const std::size_t count = available[0] - seen;
        if (is_identifying())
            d_identification->hold(symbols, count);
        else
            d_stage.push(symbols, count, tagged_symbols(nitems_read(0) + seen, count));
        const bool ended = d_stream.consume(available[0]);
        if (is_identifying())
            run_trials(ended);
        release_held_symbols();
        hurry_slow_batch();
        if (!ended)
            return 0;
        finish();
        d_stream.forget();
        return WORK_DONE;
    }

    void use(const known_link& link) override { d_stage.use(link); }

    const identification_stage&
    identify_first(const identification_hints& hints,
                   identification_stage::found_handler found) override
    {
        return d_identification.emplace(hints, d_options.aligned, d_events,
                                        std::move(found));
    }

private:
    std::size_t frame_bytes() const { return d_stage.frame_length() * sizeof(float); }
    bool is_identifying() const { return d_identification && !d_identification->found(); }

    bool trial_has_ended() const
    {
        return d_trial.valid() &&
               d_trial.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    }

    //! Trials have a thread of their own, so that a live stream goes on meanwhile.
    void run_trials(bool stream_ended)
    {
        const bool must_wait =
            stream_ended || (!d_options.live && d_identification->room() == 0);
        for (;; pause_briefly()) {
            try {
                if (trial_has_ended())
                    d_identification->finish_trial(d_trial.get());
            } catch (const std::exception& error) {
                identification_result failure;
                failure.reason = error.what();
                d_identification->finish_trial(failure);
            }
            if (!d_trial.valid() && d_identification->trial_is_due(stream_ended))
                d_trial = std::async(
                    std::launch::async, d_identification->start_trial(),
                    [this](const recovery_progress&) { return !d_trial_cancelled; });
            if (!must_wait || !d_trial.valid())
                return;
        }
    }

    //! What was held for identification waits for the decoder, even with `live`.
    void release_held_symbols()
    {
        while (d_identification && d_identification->has_symbols_to_release()) {
            while (followers_are_behind(port::frames, frame_bytes()))
                pause_briefly();
            wait_for_followers();
            d_identification->release([this](const float* symbols, std::size_t count) {
                d_stage.push(symbols, count);
            });
        }
    }

    std::vector<std::size_t> tagged_symbols(std::uint64_t first, std::size_t count)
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

    void handle_pdu(const pmt::pmt_t& message)
    {
        if (is_identifying())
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

    void wait_for_followers()
    {
        while (
            !d_options.live && !is_identifying() &&
            (followers_are_behind(port::frames, frame_bytes()) ||
             followers_are_behind(port::batch, d_options.batch_frames * frame_bytes())))
            pause_briefly();
    }

    void drop_frame()
    {
        d_events.add(event_kind::frames_lost,
                     "dropped a frame: the source outruns the decoder");
    }

    void publish_frame(const float* symbols, const frame_label& label)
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
            metadata =
                pmt::dict_add(metadata, key::inverted, pmt::from_bool(label.inverted));
        publish_frames(
            port::frames, { symbols, 1, d_stage.frame_length() },
            pmt::dict_add(metadata, key::frame_index, pmt::from_uint64(label.index)));
    }

    void publish_batch(frames_view frames, std::uint64_t first_frame, bool ends_batch)
    {
        if (ends_batch)
            d_last_batch = std::chrono::steady_clock::now();
        // No frame is lost with a batch: recovery makes do with later ones.
        if (d_options.live &&
            followers_are_behind(port::batch, frames.count * frame_bytes(), true))
            return;
        auto metadata = pmt::dict_add(pmt::make_dict(), key::frame_index,
                                      pmt::from_uint64(first_frame));
        if (!ends_batch)
            metadata = pmt::dict_add(metadata, key::batch_continues, pmt::PMT_T);
        publish_frames(port::batch, frames, metadata);
    }

    void hurry_slow_batch()
    {
        if (std::chrono::steady_clock::now() - d_last_batch > slow_batch &&
            any_follower(&pipeline_block::awaits_recovery))
            d_stage.flush_batch();
    }

    void input_ended() override
    {
        if (detail()->ninputs() == 0)
            finish();
    }

    void finish()
    {
        if (is_identifying())
            d_identification->finish();
        else
            d_stage.finish();
        d_stage.flush_batch(true);
        complete();
    }

    buffer_options d_options;
    framing_stage d_stage;
    stream_end d_stream{ *this };
    std::chrono::steady_clock::time_point d_last_batch;
    std::optional<identification_stage> d_identification;
    std::atomic<bool> d_trial_cancelled{ false };
    std::future<identification_result> d_trial;
};

} // namespace

std::shared_ptr<buffer_part> make_buffer_part(const buffer_options& options)
{
    return std::make_shared<frame_buffer_impl>(options);
}

frame_buffer::sptr frame_buffer::make(const turbo_code& code,
                                      const buffer_options& options)
{
    code.validate();
    auto block = make_buffer_part(options);
    block->use({ code, options.format, {} });
    return block;
}

} // namespace gr::blindturbo
