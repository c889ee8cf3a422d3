// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/event_log.h"
#include "receiver/known_link.h"
#include "stock_input.h"

#include <gnuradio/block_detail.h>

#include <map>

namespace gr::blindturbo {

//! The order in which this module's blocks follow each other.
enum class pipeline_place { buffer, recovery, decoder, sink };

/*!
 * Gives message blocks the three things that GNU Radio's messages lack.
 *
 * Back-pressure: a block can ask whether those that it publishes to are behind.
 *
 * An orderly end: the scheduler ends a message block when any one of its suppliers ends,
 * whatever it still holds. So a block first tells the pipeline blocks that follow it, by
 * a notice in their message queue, and lets the scheduler know only when they are done.
 *
 * An orderly stop: the scheduler stops all blocks at once. So in stop() a block reads its
 * messages until its suppliers have handed on what they can, and then does the same. It
 * warns of the frames that it still holds, and keeps them, as a lock() looks no
 * different.
 *
 * All three reach through stock blocks on the way, such as a PDU filter: a notice passes
 * them by, once they have handled the messages before it.
 */
class pipeline_block : virtual public gr::block
{
public:
    bool start() override;
    bool stop() override;

protected:
    //! `data_port` is the input whose end is the end of this block's work.
    pipeline_block(pipeline_place place, pmt::pmt_t data_port);

    //! Registers an input. If the handler throws std::invalid_argument, that is a
    //! warning.
    void add_input(const pmt::pmt_t& port,
                   std::function<void(const pmt::pmt_t&)> handler);
    //! Called once in each run, when every block has started and knows its suppliers.
    virtual void all_started() {}
    //! Called when the data port, or a port with pipeline suppliers, has ended.
    virtual void input_ended() = 0;
    bool has_ended(const pmt::pmt_t& port) const { return d_inputs.at(port).ended; }
    bool data_has_ended() const { return has_ended(d_data_port); }
    //! Whether a pipeline block feeds this input and has not yet ended.
    bool is_supplied(const pmt::pmt_t& port) const
    {
        return d_inputs.at(port).suppliers > 0;
    }

    //! Whether suppliers should wait or, if they are `live` and cannot, drop.
    virtual bool is_behind(bool /*live*/) const { return false; }
    virtual bool is_full() const { return false; }
    //! Whether frames pile up from a supplier that does not wait.
    bool is_flooded(std::size_t frame_bytes);
    bool followers_are_behind(const pmt::pmt_t& port, std::size_t message_bytes,
                              bool live = false);
    bool a_follower_is_full() const;
    //! Tells the suppliers that output is held up for frames which they may be gathering.
    void hurry_suppliers();
    virtual void hurry() {}
    //! The demodulator in front has written the last symbol of a signal.
    virtual void note_signal_lost() {}

    //! To those that were connected at the start: a lock() may be changing that.
    void publish_message(const pmt::pmt_t& port, const pmt::pmt_t& message);
    //! As if an f32 PDU were published.
    void publish_frames(const pmt::pmt_t& port, frames_view frames,
                        const pmt::pmt_t& metadata,
                        const std::shared_ptr<const known_link>& link);
    /*!
     * Offers frames for the data port on the supplier's thread, which saves a PDU and two
     * copies. If the answer is no, they come as a message.
     */
    virtual bool take_frames(frames_view /*frames*/, const pmt::pmt_t& /*metadata*/,
                             const std::shared_ptr<const known_link>& /*link*/)
    {
        return false;
    }

    //! Reaches the pipeline blocks behind this output, and no other.
    void post_notice(const pmt::pmt_t& port, const pmt::pmt_t& notice);
    //! Ends this block once its followers have ended. Stopping interrupts it.
    void complete();
    bool is_complete() const { return d_complete; }
    bool is_running() const { return d_running; }

    // stop() calls these three in turn.
    virtual void take_last_symbols() {}
    virtual void hand_on(steady::time_point /*deadline*/) {}
    //! Through warn_of_held().
    virtual void report_held() {}
    //! Does nothing for a count of 0. `unit` is singular; `place` follows "... held".
    void warn_of_held(std::uint64_t count, const std::string& unit,
                      const std::string& place);
    //! For a wait that must not be interrupted. It may be true before stop() is called.
    bool is_told_to_stop();
    bool is_out_of_time()
    {
        return is_told_to_stop() && steady::now() > d_deadline.load();
    }

    //! Whether a decoder behind this block reports its state as one with this block's.
    bool shares_state() const { return d_shares_state; }

    event_log d_events; //!< goes to the block's logger, and states to its `state` port

private:
    struct input_state {
        std::atomic<int> suppliers{ 0 };
        std::atomic<bool> ended{ false };
    };

    struct connection {
        pmt::pmt_t output; //!< ours
        pmt::pmt_t input;
        gr::block_sptr block;
        pipeline_block* peer = nullptr; //!< if it is one of this module's
    };

    //! A block that gets our messages, at once or through others, which come before it.
    struct follower : connection {
        gr::block* sender = nullptr; //!< this block, or the last of those others
        pmt::pmt_t sender_output;
        std::optional<stock_input> stock;
        bool leads_to_peer = false;
        bool told_of_end = false;
    };

    bool find_followers(const pmt::pmt_t& output, std::vector<gr::block*> path,
                        const pmt::pmt_t& last_output);
    void note_all_started();
    void handle_system(const pmt::pmt_t& message);
    void handle_queued_messages();
    void wait_for_suppliers();
    void forget_suppliers();
    void serve_stock_followers(bool those_before_peers, steady::time_point stop_began);
    void log(const receiver_event& event);

    pipeline_place d_place;
    pmt::pmt_t d_data_port;
    std::map<pmt::pmt_t, input_state, pmt::comparator> d_inputs;
    std::vector<connection> d_connections;
    std::vector<follower> d_followers;
    guarded<std::vector<pipeline_block*>> d_suppliers;
    bool d_knows_all_started = false;
    std::atomic<bool> d_shares_state{ false };
    std::atomic<bool> d_running{ false };
    std::atomic<bool> d_complete{ false };
    std::atomic<bool> d_has_handed_on{ false };
    std::atomic<steady::time_point> d_deadline{
        steady::time_point::max()
    }; //!< of a stop
};

} // namespace gr::blindturbo
