// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_input.h"

#include <gnuradio/block_detail.h>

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

bool symbol_input::read()
{
    const auto [items, has_ended] = level_of(d_block);
    const auto reader = d_block.detail()->input(0);
    stream_piece piece;
    piece.symbols = static_cast<const float*>(reader->read_pointer()) + d_unconsumed;
    piece.count = items - d_unconsumed;
    piece.is_last = has_ended;
    if (piece.count > 0) {
        piece.dropped = std::exchange(d_dropped, 0);
        if (piece.dropped > 0)
            add_mark({ d_place, d_clock.at(d_place + piece.dropped).time }, piece);
        read_tags(reader->nitems_read() + d_unconsumed, piece);
    }
    pass_on(piece);
    d_unconsumed = std::min(items, 1);
    d_block.consume(0, items - d_unconsumed);
    return has_ended;
}

void symbol_input::read_the_rest()
{
    const auto began = steady::now();
    const auto may_write = [&](const upstream_block& each) {
        return each.thread.is_worth_waiting_for(began);
    };
    for (; std::any_of(d_upstream.begin(), d_upstream.end(), may_write) &&
           steady::now() < began + time_for_upstream;
         pause_briefly())
        read();
    if (!read() && d_place > 0)
        d_dropped += symbols_upstream();
    d_block.consume(0, std::exchange(d_unconsumed, 0));
}

void symbol_input::end()
{
    stream_piece nothing;
    nothing.is_last = true;
    pass_on(nothing);
}

void symbol_input::pass_on(const stream_piece& piece)
{
    if (piece.dropped > 0)
        d_events.add(event_kind::slip, "slip: at symbol ", d_place,
                     ", GNU Radio dropped ", piece.dropped,
                     " symbols that were between blocks when it was locked or stopped");
    d_place += piece.count;
    // A stream without a symbol has no end to tell of, or has been ended already.
    if (d_place > 0)
        d_handler(piece);
    d_clock.forget_before(d_place);
    if (piece.is_last) {
        d_clock = {};
        d_place = d_dropped = 0;
    }
}

void symbol_input::read_tags(std::uint64_t first, stream_piece& piece)
{
    std::vector<tag_t> tags;
    d_block.detail()->get_tags_in_range(tags, 0, first, first + piece.count,
                                        d_block.unique_id());
    std::stable_sort(tags.begin(), tags.end(), tag_t::offset_compare);
    for (const tag_t& tag : tags) {
        if (tag.key == d_frame_tag)
            piece.starts.push_back(tag.offset - first);
        try {
            if (auto mark = read_mark(tag)) {
                mark->place += d_place - first;
                add_mark(*mark, piece);
            }
        } catch (const std::invalid_argument& error) {
            d_events.add(event_kind::malformed_message, "ignored a tag: ", error.what());
        }
    }
}

void symbol_input::add_mark(const stream_mark& mark, stream_piece& piece)
{
    d_clock.add(mark);
    piece.marks.push_back(mark);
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
