// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "messages.h"

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>

// Between stream tags and marks. A tag's offset starts again from 0 after each unlock(),
// and a mark's place counts on.
namespace gr::blindturbo {

//! The items that wait at a block's input, for its stop(): an unlock() discards them.
inline std::pair<const void*, int> unread_input(gr::block& block)
{
    const auto reader = block.detail()->input(0);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return { reader->read_pointer(), reader->items_available() };
}

//! The marks on the next `count` items of input, of which the first is at `first_place`.
inline std::vector<stream_mark>
input_marks(gr::block& block, std::size_t count, std::uint64_t first_place,
            const std::function<void(const std::string&)>& on_malformed)
{
    const std::uint64_t first = block.nitems_read(0);
    std::vector<tag_t> tags;
    block.detail()->get_tags_in_range(tags, 0, first, first + count, block.unique_id());
    std::stable_sort(tags.begin(), tags.end(), tag_t::offset_compare);
    std::vector<stream_mark> marks;
    for (const tag_t& tag : tags) {
        try {
            if (auto mark = read_mark(tag)) {
                mark->place += first_place - first;
                stream_clock().add(*mark); // It refuses values that make no sense.
                marks.push_back(*mark);
            }
        } catch (const std::invalid_argument& error) {
            on_malformed(error.what());
        }
    }
    return marks;
}

//! Holds the marks of a block's output until their items are written.
class output_marks
{
public:
    //! They come in the order of their places.
    void add(const stream_mark& mark) { d_waiting.push_back(mark); }

    /*!
     * Those of the next `count` items, with places counted from the first of these. With
     * `afresh`, that one gets all that is known there.
     */
    std::vector<stream_mark> take(std::uint64_t count, bool afresh)
    {
        std::vector<stream_mark> marks;
        for (; !d_waiting.empty() && d_waiting.front().place < d_place + count;
             d_waiting.pop_front()) {
            d_clock.add(d_waiting.front());
            if (!afresh || d_waiting.front().place > d_place)
                marks.push_back(d_waiting.front());
        }
        if (afresh && count > 0)
            marks.insert(marks.begin(), d_clock.at(d_place));
        for (stream_mark& mark : marks)
            mark.place -= d_place;
        d_place += count;
        d_clock.forget_before(d_place);
        return marks;
    }

    //! Tags the `count` items that `block` is writing.
    void tag(gr::block& block, std::uint64_t count)
    {
        const std::uint64_t first = block.nitems_written(0);
        for (const stream_mark& mark : take(count, first == 0)) {
            const auto add_tag = [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
                tag_t tag;
                tag.offset = first + mark.place;
                tag.key = key;
                tag.value = value;
                tag.srcid = block.alias_pmt();
                block.detail()->add_item_tag(0, tag);
            };
            if (mark.rate)
                add_tag(key::rx_rate, pmt::from_double(*mark.rate));
            if (mark.frequency)
                add_tag(key::rx_freq, pmt::from_double(*mark.frequency));
            if (mark.time)
                add_tag(key::rx_time, to_pmt(*mark.time));
        }
    }

private:
    std::deque<stream_mark> d_waiting;
    stream_clock d_clock; //!< of the marks that have been taken
    std::uint64_t d_place = 0;
};

} // namespace gr::blindturbo
