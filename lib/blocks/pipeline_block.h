// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/event_log.h"
#include "receiver/known_link.h"
#include "stock_input.h"

#include <map>

namespace gr::blindturbo {

//! The order in which this module's blocks follow each other.
enum class pipeline_place { buffer, recovery, decoder, sink };

/*!
 * Gives message blocks the two things that GNU Radio's messages lack.
 *
 * Back-pressure: a block can ask whether those that it publishes to are behind.
 *
 * An orderly end: the scheduler ends a message block when any one of its suppliers ends,
 * whatever it still holds. So a block first tells the pipeline blocks that follow it, by
 * a notice in their message queue, and lets the scheduler know only when they are done.
 *
 * Both reach through stock blocks on the way, such as a PDU filter: a notice passes them
 * by, once they have handled the messages before it.
 */
class pipeline_block : virtual public gr::block
{
public:
    bool start() override;
    bool stop() override;

    //! Whether output is held up until recovery has seen a frame that failed.
    virtual bool awaits_recovery() const { return false; }
    virtual bool is_full() const { return false; }

protected:
    //! `data_port` is the input whose end is the end of this block's work.
    pipeline_block(pipeline_place place, pmt::pmt_t data_port);

    //! Registers an input. If the handler throws std::invalid_argument, that is a
    //! warning.
    void add_input(const pmt::pmt_t& port,
                   std::function<void(const pmt::pmt_t&)> handler);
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
    //! Whether frames pile up from a supplier that does not wait.
    bool is_flooded(std::size_t frame_bytes);
    bool followers_are_behind(const pmt::pmt_t& port, std::size_t message_bytes,
                              bool live = false);
    bool any_follower(bool (pipeline_block::*condition)() const) const;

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

    event_log d_events; //!< goes to the block's logger, and states to its `state` port

private:
    struct input_state {
        std::atomic<int> suppliers{ 0 };
        std::atomic<bool> ended{ false };
    };

    //! A block that gets our messages, at once or through others, which come before it.
    struct follower {
        pmt::pmt_t output; //!< ours
        pmt::pmt_t input;
        gr::block_sptr block;
        bool is_direct = false;
        pipeline_block* peer = nullptr; //!< if it is one of this module's
        std::optional<stock_input> stock;
        bool leads_to_peer = false;
        bool told_of_end = false;
    };

    bool find_followers(const pmt::pmt_t& output, std::vector<gr::block*> path,
                        const pmt::pmt_t& last_output);
    void handle_system(const pmt::pmt_t& message);
    void tell_of_end();
    void log(const receiver_event& event);

    pipeline_place d_place;
    pmt::pmt_t d_data_port;
    std::map<pmt::pmt_t, input_state, pmt::comparator> d_inputs;
    std::vector<follower> d_followers;
    std::atomic<bool> d_running{ false };
    std::atomic<bool> d_complete{ false };
};

} // namespace gr::blindturbo
