// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_input.h"

#include "blocks/soft_symbol_source.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {
namespace {

// A source may be waiting for its device when it is stopped. What it writes later than
// this is lost, but a longer wait would hold up the frames that have come.
constexpr std::chrono::seconds time_for_upstream{ 2 };

struct input_level {
    int items;
    bool has_ended;
};

input_level level_of(const gr::block& block)
{
    const auto reader = block.detail()->input(0);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return { reader->items_available(), reader->done() };
}

//! Whether tags, and so places in the stream, pass through it.
bool passes_stream_on(gr::block& block)
{
    return block.detail()->ninputs() > 0 &&
           block.tag_propagation_policy() != gr::block::TPP_DONT;
}

} // namespace

symbol_input::symbol_input(gr::block& block, const std::string& frame_tag,
                           event_log& events, piece_handler handler)
    : d_block(block), d_frame_tag(frame_tag.empty() ? nullptr : pmt::intern(frame_tag)),
      d_events(events), d_handler(std::move(handler))
{
}

void symbol_input::start()
{
    d_unconsumed = 0;
    for (gr::block* last = &d_block; last == &d_block || passes_stream_on(*last);) {
        const gr::block_sptr writer = last->detail()->input(0)->buffer()->link();
        d_upstream.push_back({ writer, thread_watch(*writer) });
        last = writer.get();
    }
}

int symbol_input::items_required() const
{
    return level_of(d_block).has_ended ? 1 : d_unconsumed + 1;
}

bool symbol_input::has_news() const { return level_of(d_block).items > d_unconsumed; }

bool symbol_input::read()
{
    const auto [items, has_ended] = level_of(d_block);
    stream_piece piece;
    piece.count = items - d_unconsumed;
    piece.is_last = has_ended;
    if (piece.count > 0) {
        d_block.consume(0, std::exchange(d_unconsumed, 1));
        piece.symbols = static_cast<const float*>(unread_input(d_block).first);
        piece.starts = frame_starts(piece.count);
        piece.marks =
            input_marks(d_block, piece.count, 0, [this](const std::string& fault) {
                d_events.add(event_kind::malformed_message, "ignored a tag: ", fault);
            });
    }
    pass_on(piece);
    if (piece.count > 0)
        d_block.consume(0, piece.count - 1);
    return has_ended;
}

void symbol_input::read_the_rest()
{
    const auto began = steady::now();
    const marked_symbols unsent =
        level_of(d_block).has_ended ? marked_symbols() : take_last_symbols(d_block);
    const auto may_write = [&](const upstream_block& each) {
        return each.thread.is_worth_waiting_for(began);
    };
    while (std::any_of(d_upstream.begin(), d_upstream.end(), may_write) &&
           steady::now() < began + time_for_upstream)
        pause_briefly();
    const bool has_ended = read();
    d_block.consume(0, std::exchange(d_unconsumed, 0));
    if (has_ended)
        return;

    stream_piece last{ unsent.symbols.data(), unsent.symbols.size(), unsent.marks };
    pass_on(last);
    d_dropped += symbols_upstream();
}

void symbol_input::end()
{
    stream_piece nothing;
    nothing.is_last = true;
    pass_on(nothing);
}

//! The places of its marks count from its first symbol, until they are passed on.
void symbol_input::pass_on(stream_piece& piece)
{
    piece.place = d_taken;
    // Until the stream goes on, the stop may have been the last.
    if (d_dropped > 0 && (piece.count > 0 || piece.is_last)) {
        piece.dropped = std::exchange(d_dropped, 0);
        d_place += piece.dropped;
        d_follows_a_loss = true;
        d_events.add(event_kind::slip, "slip: at symbol ", d_taken,
                     ", GNU Radio dropped ", piece.dropped,
                     " symbols that were between blocks when it was locked or stopped");
    }
    if (d_follows_a_loss && piece.count > 0) {
        piece.marks.insert(piece.marks.begin(), d_clock.at(d_place));
        piece.marks.front().place = 0;
    }
    for (stream_mark& mark : piece.marks) {
        d_clock.add({ d_place + mark.place, mark.time, mark.rate, mark.frequency });
        mark.place += d_taken;
    }
    d_place += piece.count;
    d_clock.forget_before(d_place);

    // A stream without a symbol has no end to tell of, or has been ended already.
    const bool is_taken = d_taken + piece.count > 0 && d_handler(piece);
    if (piece.count > 0)
        d_follows_a_loss = !is_taken;
    d_taken += is_taken ? piece.count : 0;
    if (piece.is_last) {
        d_clock = {};
        d_place = d_taken = 0;
    }
}

std::vector<std::size_t> symbol_input::frame_starts(std::size_t count) const
{
    const std::uint64_t first = d_block.nitems_read(0);
    std::vector<tag_t> tags;
    if (d_frame_tag)
        d_block.detail()->get_tags_in_range(tags, 0, first, first + count, d_frame_tag,
                                            d_block.unique_id());
    std::vector<std::size_t> starts(tags.size());
    std::transform(tags.begin(), tags.end(), starts.begin(),
                   [&](const tag_t& tag) { return tag.offset - first; });
    return starts;
}

//! How many would have come of the items that wait in front of the blocks upstream.
std::uint64_t symbol_input::symbols_upstream() const
{
    double symbols = 0;
    double symbols_per_item = 1;
    for (const upstream_block& each : d_upstream) {
        symbols_per_item *= each.block->relative_rate();
        if (passes_stream_on(*each.block))
            symbols += symbols_per_item * level_of(*each.block).items;
    }
    return std::llround(symbols);
}

} // namespace gr::blindturbo
