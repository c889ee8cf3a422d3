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
constexpr std::chrono::milliseconds slow_batch{ 100 };
// A source that is silent for less is only between two of its pieces.
constexpr std::chrono::milliseconds until_paused{ 200 };
// The automatic mode works fastest on long pieces, but must not hold up a slow link.
constexpr std::size_t gathered_symbols = std::size_t{ 1 } << 23;
constexpr std::chrono::milliseconds gathering_time{ 50 };

using steady = std::chrono::steady_clock;
using supply = link_follower::supply;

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
        message_port_register_out(port::state);
        // The only way to ask for a large input buffer; start() takes it back.
        set_relative_rate(1, symbols_per_call);
    }

    buffer_counters counters() const override
    {
        return { d_stage.counters(), d_events.count(event_kind::frames_lost),
                 d_events.count(event_kind::malformed_message), d_held };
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
        cancel_search();
        set_relative_rate(1, symbols_per_call);
        return pipeline_block::stop();
    }

    void forecast(int /*outputs*/, gr_vector_int& required) override
    {
        if (!required.empty())
            required[0] = has_work() ? 1 : d_stream.items_required();
    }

    int general_work(int /*outputs*/, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& /*unused*/) override
    {
        wait_for_followers();
        const int seen = d_stream.items_seen();
        const float* symbols = static_cast<const float*>(inputs[0]) + seen;
        std::size_t count = available[0] - seen;
        if (d_follower && !d_options.live)
            count = std::min(count, d_follower->room());
        read_marks(nitems_read(0) + seen, count);
        if (d_follower)
            d_follower->hold(symbols, count);
        else
            d_stage.push(symbols, count, tagged_symbols(nitems_read(0) + seen, count));
        const bool ended = seen + count > 0 && d_stream.consume(seen + count);
        d_place += count;
        d_gathered += count;
        if (count > 0)
            d_last_symbol = steady::now();
        const bool has_paused = steady::now() - d_last_symbol > until_paused;

        if (d_follower)
            follow(ended        ? supply::ended
                   : has_paused ? supply::paused
                                : supply::caught_up);
        else if (has_paused)
            d_stage.pause();
        hurry_slow_batch();
        d_last_work = steady::now();
        if (!d_follower || d_follower->search() == nullptr)
            d_held = d_follower ? d_follower->held() : d_stage.held();
        if (!ended)
            return 0;
        finish();
        d_stream.forget();
        return WORK_DONE;
    }

    void use(const known_link& link) override { d_stage.use(link); }
    event_log& events() override { return d_events; }

    const link_follower& follow_links(const starting_point& start,
                                      std::shared_ptr<interleaver_memory> memory) override
    {
        add_input(port::reset, [this](const pmt::pmt_t&) {
            cancel_search();
            if (d_follower->search() != nullptr)
                d_follower->finish_search({});
            d_follower->reset();
        });
        d_follower.emplace(start.hints, d_stage, std::move(memory), d_events,
                           [crc = start.crc](known_link& link) { link.crc = crc; });
        if (start.link)
            d_follower->start_from(*start.link);
        return *d_follower;
    }

private:
    std::size_t frame_bytes() const { return d_stage.frame_length() * sizeof(float); }

    //! The scheduler asks a few times a second, even while no symbol comes.
    bool has_work() const
    {
        return search_has_ended() || steady::now() - d_last_work > gathering_time;
    }

    bool search_has_ended() const
    {
        return d_search.valid() &&
               d_search.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    }

    void cancel_search()
    {
        d_search_cancelled = true;
        d_search = {}; // waits for its thread
        d_search_cancelled = false;
    }

    //! Searches have a thread of their own, so that a live stream goes on meanwhile.
    void follow(supply symbols)
    {
        const auto must_wait = [&] {
            return symbols == supply::ended ||
                   (!d_options.live && d_follower->room() == 0);
        };
        if (!must_wait() && d_gathered < gathered_symbols &&
            steady::now() - d_last_follow < gathering_time)
            return;
        if (d_gathered >= gathered_symbols && symbols == supply::caught_up)
            symbols = supply::flowing;
        for (;; pause_briefly()) {
            if (search_has_ended()) {
                d_follower->finish_search(d_search.get());
                d_search_cancelled = false;
            }
            // What was held for a search waits for the decoder, even with `live`.
            do {
                while (d_stage.link() &&
                       followers_are_behind(port::frames, frame_bytes()))
                    pause_briefly();
                wait_for_followers();
            } while (d_follower->advance(symbols));
            const link_search* search = d_follower->search();
            if (search != nullptr && !d_search.valid())
                d_search = std::async(std::launch::async,
                                      [this, search] { return run(*search); });
            else if (search != nullptr && d_follower->search_is_overtaken())
                d_search_cancelled = true;
            if (search == nullptr || !must_wait())
                break;
            hurry_slow_batch();
        }
        d_gathered = 0;
        d_last_follow = steady::now();
    }

    search_outcome run(const link_search& search)
    {
        try {
            return search(
                [this](const recovery_progress&) { return !d_search_cancelled; });
        } catch (const std::exception& error) {
            identification_result failure;
            failure.reason = error.what();
            return { std::nullopt, failure };
        }
    }

    void read_marks(std::uint64_t first, std::size_t count)
    {
        std::vector<tag_t> tags;
        get_tags_in_range(tags, 0, first, first + count);
        std::stable_sort(tags.begin(), tags.end(), tag_t::offset_compare);
        for (const tag_t& tag : tags) {
            try {
                if (auto mark = read_mark(tag)) {
                    mark->place += d_place - first;
                    d_stage.mark(*mark);
                }
            } catch (const std::invalid_argument& error) {
                d_events.add(event_kind::malformed_message,
                             "ignored a tag: ", error.what());
            }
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
        if (d_follower)
            throw std::invalid_argument("the automatic mode takes only a stream");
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
            !d_options.live && d_stage.link() &&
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
        if (label.stamp.time)
            metadata = pmt::dict_add(metadata, key::rx_time, to_pmt(*label.stamp.time));
        if (label.stamp.frequency)
            metadata = pmt::dict_add(metadata, key::rx_freq,
                                     pmt::from_double(*label.stamp.frequency));
        publish_frames(
            port::frames, { symbols, 1, d_stage.frame_length() },
            pmt::dict_add(metadata, key::frame_index, pmt::from_uint64(label.index)),
            travelling_link());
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
        publish_frames(port::batch, frames, metadata, travelling_link());
    }

    //! Blocks that are wired by hand each have their own code, whatever this one has.
    std::shared_ptr<const known_link> travelling_link() const
    {
        return d_follower ? d_stage.link() : nullptr;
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
        d_follower ? d_follower->finish() : d_stage.finish();
        d_place = d_held = 0;
        d_stage.flush_batch(true);
        complete();
    }

    buffer_options d_options;
    framing_stage d_stage;
    stream_end d_stream{ *this };
    std::chrono::steady_clock::time_point d_last_batch;
    steady::time_point d_last_symbol;
    steady::time_point d_last_work;
    steady::time_point d_last_follow;
    std::uint64_t d_place = 0; //!< of the next symbol, counted through every lock()
    std::size_t d_gathered = 0;
    std::atomic<std::uint64_t> d_held{ 0 };
    std::optional<link_follower> d_follower;
    std::atomic<bool> d_search_cancelled{ false };
    std::future<search_outcome> d_search;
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
