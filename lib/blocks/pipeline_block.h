// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/frames.h>
#include <gnuradio/block.h>

#include <atomic>
#include <chrono>

namespace gr::blindturbo {

/*!
 * Gives message blocks the two things that GNU Radio's messages lack.
 *
 * Back-pressure: a block can ask whether those that it publishes to are behind.
 *
 * An orderly end: the scheduler ends a message block when any one of its suppliers ends,
 * whatever it still holds. So a block first tells the pipeline blocks that follow it, by
 * a notice in their message queue, and lets the scheduler know only when they are done.
 */
class pipeline_block : virtual public gr::block
{
public:
    bool start() override;
    bool stop() override;

    //! Whether output is held up until recovery has seen a frame that failed.
    virtual bool awaits_verdict() const { return false; }
    virtual bool is_full() const { return false; }

protected:
    //! `data_port` is the input whose end is the end of this block's work.
    explicit pipeline_block(pmt::pmt_t data_port);

    //! Registers an input. Notices of its end do not reach the handler.
    void add_input(const pmt::pmt_t& port,
                   std::function<void(const pmt::pmt_t&)> handler);

    //! Called when the data port, or a port with pipeline suppliers, has ended.
    virtual void input_ended(const pmt::pmt_t& port) = 0;

    //! Whether suppliers should wait or, if they are `live` and cannot, drop.
    virtual bool is_behind(bool /*live*/) const { return false; }

    bool a_follower(bool (pipeline_block::*condition)() const) const;

    //! Whether frames pile up from a supplier that does not wait, so that waiting is
    //! futile.
    bool is_flooded(std::size_t frame_bytes);

    /*!
     * Offers frames for the data port on the supplier's thread, which saves a PDU and two
     * copies. If the answer is no, they come as a message.
     */
    virtual bool take_frames(frames_view /*frames*/, const pmt::pmt_t& /*metadata*/)
    {
        return false;
    }

    //! As if an f32 PDU were published.
    void publish_frames(const pmt::pmt_t& port, frames_view frames,
                        const pmt::pmt_t& metadata);

    //! Whether a pipeline block is connected to this input and has not yet ended.
    bool is_supplied(const pmt::pmt_t& port) const { return d_suppliers.at(port) > 0; }

    bool has_followers(const pmt::pmt_t& port) const;
    bool followers_are_behind(const pmt::pmt_t& port, std::size_t message_bytes,
                              bool live = false);

    //! Reaches the pipeline blocks on this output, and no other.
    void post_notice(const pmt::pmt_t& port, const pmt::pmt_t& notice);

    //! Ends this block once its followers have ended. Stopping interrupts it.
    void complete();
    bool is_complete() const { return d_complete; }
    bool is_running() const { return d_running; }

    //! A short sleep that stopping interrupts.
    static void pause();

    //! True for the first few occurrences, and then each time that the count has doubled.
    static bool worth_a_warning(std::uint64_t count)
    {
        return count <= 8 || (count & (count - 1)) == 0;
    }

private:
    struct follower {
        pmt::pmt_t output;
        pmt::pmt_t input;
        std::shared_ptr<gr::basic_block> block;
        pipeline_block* peer = nullptr; //!< null for any other kind of block
        bool told_of_end = false;
        std::size_t last_queued = 0;
        std::chrono::steady_clock::time_point last_progress;
    };

    void handle_system(const pmt::pmt_t& message);
    void tell_of_end();

    pmt::pmt_t d_data_port;
    std::map<pmt::pmt_t, std::atomic<int>, pmt::comparator> d_suppliers;
    std::vector<follower> d_followers;
    std::atomic<bool> d_running{ false };
    std::atomic<bool> d_complete{ false };
    bool d_data_ended = false;
};

} // namespace gr::blindturbo
