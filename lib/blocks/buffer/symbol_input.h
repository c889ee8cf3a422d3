// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/thread_watch.h"
#include "receiver/event_log.h"

namespace gr::blindturbo {

//! Symbols, and what their tags say.
struct stream_piece {
    const float* symbols = nullptr; //!< valid only during the call that it is given to
    std::size_t count = 0;
    std::vector<stream_mark> marks{};  //!< valid ones, in order
    std::vector<std::size_t> starts{}; //!< indices of the symbols with the frames' tag
    std::uint64_t place = 0;           //!< of the first symbol
    std::uint64_t dropped = 0;         //!< by GNU Radio, just before these
    bool is_last = false;
};

/*!
 * The stream input of a sink, as one stream through every lock() and stop().
 *
 * GNU Radio empties its buffers and counts items from 0 each time that it starts. So all
 * that is in this block's buffer is read at a stop, places are counted here, and the
 * symbols that were left further upstream are reported, and skipped by the clock.
 *
 * The scheduler does not call a sink whose input is empty. To be called at the end of the
 * stream and while it pauses, this leaves the last symbol that it has read unconsumed.
 */
class symbol_input
{
public:
    //! Returns false if it has no room. Places then leave those symbols out.
    using piece_handler = std::function<bool(const stream_piece&)>;

    //! `frame_tag` is the key of the tag that frames start at, or empty.
    symbol_input(gr::block& block, const std::string& frame_tag, event_log& events,
                 piece_handler handler);

    void start();
    //! For forecast(): one item that is new, or the old one if no more will come.
    int items_required() const;
    bool has_news() const;
    //! Gives the handler all that is new, which may be nothing. True at the stream's end.
    bool read();
    //! For stop(): reads all that the blocks upstream have left, once they have stopped.
    void read_the_rest();
    //! For a stream whose end came with no symbol left to show it.
    void end();
    //! Lets go of the blocks upstream.
    void stop() { d_upstream.clear(); }

private:
    struct upstream_block {
        gr::block_sptr block;
        thread_watch thread;
    };

    void pass_on(stream_piece& piece);
    std::vector<std::size_t> frame_starts(std::size_t count) const;
    std::uint64_t symbols_upstream() const;

    gr::block& d_block;
    pmt::pmt_t d_frame_tag;
    event_log& d_events;
    piece_handler d_handler;
    std::vector<upstream_block> d_upstream; //!< the nearest first
    int d_unconsumed = 0;                   //!< symbols that have been read: 0 or 1

    stream_clock d_clock;          //!< its places count the symbols that were lost too
    std::uint64_t d_place = 0;     //!< of the next symbol, on that clock
    std::uint64_t d_taken = 0;     //!< by the handler
    std::uint64_t d_dropped = 0;   //!< by GNU Radio, and not yet reported
    bool d_follows_a_loss = false; //!< the handler's clock must be set again
};

} // namespace gr::blindturbo
