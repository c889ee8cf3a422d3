// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::blindturbo {

/*!
 * Whether the last item of the block's input has been consumed. A block with an output
 * stream is still called then, if its forecast() asks for no input.
 */
inline bool input_is_used_up(gr::block& block)
{
    const auto reader = block.detail()->input(0);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == 0;
}

/*!
 * The scheduler ends a sink whose input is used up without calling it again. So a sink
 * that has work to do at the end leaves the last item it has seen unconsumed.
 */
class stream_end
{
public:
    explicit stream_end(gr::block& block) : d_block(block) {}

    //! For forecast(): one item that is new, or the old one if no more will come.
    int items_required() const { return upstream_is_done() ? 1 : items_seen() + 1; }

    //! How many items at the start of the input are not new: 0 or 1.
    int items_seen() const { return d_seen == d_block.nitems_read(0) + 1 ? 1 : 0; }

    //! Takes the first `count` items as seen. True if they are the last of the stream.
    bool consume(int count)
    {
        const bool ended = upstream_is_done() && items_available() == count;
        d_seen = d_block.nitems_read(0) + count;
        d_block.consume(0, count - 1);
        return ended;
    }

    //! For when the block has ended, as the next run has a stream of its own.
    void forget() { d_seen = 0; }

private:
    bool upstream_is_done() const
    {
        const auto reader = d_block.detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->done();
    }

    int items_available() const
    {
        const auto reader = d_block.detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->items_available();
    }

    gr::block& d_block;
    std::uint64_t d_seen = 0;
};

} // namespace gr::blindturbo
