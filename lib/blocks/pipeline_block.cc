// SPDX-License-Identifier: GPL-3.0-or-later
#include "pipeline_block.h"

#include "messages.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>

#include <boost/thread/thread.hpp>

#include <algorithm>
#include <utility>

namespace gr::blindturbo {

namespace {

constexpr std::size_t max_queued_bytes = std::size_t{ 8 } << 20;
constexpr std::size_t flood_bytes = std::size_t{ 64 } << 20;
constexpr std::size_t min_queued_messages = 2;
constexpr std::size_t max_queued_messages = 4096;
// A live source comes in bursts, and must not lose frames to a late thread.
constexpr std::size_t live_queue_factor = 4;
// There is no way to ask a foreign block whether it has ended.
constexpr std::chrono::seconds presumed_dead{ 5 };

} // namespace

pipeline_block::pipeline_block(pmt::pmt_t data_port) : d_data_port(std::move(data_port))
{
    set_msg_handler(port::system,
                    [this](const pmt::pmt_t& message) { handle_system(message); });
}

void pipeline_block::add_input(const pmt::pmt_t& port,
                               std::function<void(const pmt::pmt_t&)> handler)
{
    message_port_register_in(port);
    d_suppliers[port] = 0;
    set_msg_handler(
        port, [this, port, handler = std::move(handler)](const pmt::pmt_t& message) {
            if (!pmt::eq(message, notice::end))
                return handler(message);
            if (--d_suppliers.at(port) > 0)
                return;
            d_data_ended = d_data_ended || pmt::eq(port, d_data_port);
            input_ended(port);
        });
}

void pipeline_block::handle_system(const pmt::pmt_t& message)
{
    if (d_complete)
        return system_handler(message);
    const bool has_stream = detail()->ninputs() > 0;
    if (!is_done(message) || d_data_ended || has_stream || is_supplied(d_data_port))
        return;
    // The scheduler serves this port ahead of messages that were sent earlier.
    for (const auto& input : d_suppliers)
        while (const auto queued = delete_head_nowait(input.first))
            dispatch_msg(input.first, queued);
    d_data_ended = true;
    input_ended(d_data_port);
}

bool pipeline_block::start()
{
    // Every block has started before any handles a message.
    d_complete = false;
    d_data_ended = false;
    d_running = true;
    const pmt::pmt_t outputs = message_ports_out();
    for (std::size_t i = 0; i < pmt::length(outputs); ++i) {
        const pmt::pmt_t output = pmt::vector_ref(outputs, i);
        for (auto list = message_subscribers(output); pmt::is_pair(list);
             list = pmt::cdr(list)) {
            follower next;
            next.output = output;
            next.input = pmt::cdar(list);
            next.block = global_block_registry.block_lookup(pmt::caar(list));
            next.peer = dynamic_cast<pipeline_block*>(next.block.get());
            // Waiting for a block that is only being reset could close a loop.
            if (pmt::eq(next.input, port::reset))
                continue;
            if (next.peer != nullptr)
                ++next.peer->d_suppliers.at(next.input);
            d_followers.push_back(std::move(next));
        }
    }
    return true;
}

bool pipeline_block::stop()
{
    d_running = false;
    // An empty stream ends a block without one call to its work function.
    if (detail()->done())
        tell_of_end();
    for (const auto& next : d_followers)
        if (next.peer != nullptr && !next.told_of_end)
            --next.peer->d_suppliers.at(next.input);
    d_followers.clear();
    return true;
}

bool pipeline_block::has_followers(const pmt::pmt_t& port) const
{
    return std::any_of(d_followers.begin(), d_followers.end(),
                       [&](const follower& next) { return pmt::eq(next.output, port); });
}

bool pipeline_block::a_follower(bool (pipeline_block::*condition)() const) const
{
    return std::any_of(d_followers.begin(), d_followers.end(), [&](const follower& next) {
        return next.peer != nullptr && (next.peer->*condition)();
    });
}

bool pipeline_block::is_flooded(std::size_t frame_bytes)
{
    return !is_supplied(d_data_port) && nmsgs(d_data_port) * frame_bytes > flood_bytes;
}

bool pipeline_block::followers_are_behind(const pmt::pmt_t& port,
                                          std::size_t message_bytes, bool live)
{
    const std::size_t limit = std::clamp(max_queued_bytes / message_bytes,
                                         min_queued_messages, max_queued_messages) *
                              (live ? live_queue_factor : 1);
    for (auto& next : d_followers) {
        if (!pmt::eq(next.output, port))
            continue;
        const std::size_t queued = next.block->nmsgs(next.input);
        if (next.peer != nullptr) {
            if (next.peer->d_running && (queued > limit || next.peer->is_behind(live)))
                return true;
            continue;
        }
        const auto now = std::chrono::steady_clock::now();
        if (next.last_queued <= limit || queued < next.last_queued)
            next.last_progress = now;
        next.last_queued = queued;
        if (queued > limit && (live || now - next.last_progress < presumed_dead))
            return true;
    }
    return false;
}

void pipeline_block::publish_frames(const pmt::pmt_t& port, frames_view frames,
                                    const pmt::pmt_t& metadata)
{
    pmt::pmt_t pdu;
    for (const auto& next : d_followers) {
        if (!pmt::eq(next.output, port) ||
            (next.peer != nullptr && pmt::eq(next.input, next.peer->d_data_port) &&
             next.peer->take_frames(frames, metadata)))
            continue;
        if (!pdu)
            pdu = pmt::cons(metadata, pmt::init_f32vector(frames.count * frames.length,
                                                          frames.symbols));
        next.block->_post(next.input, pdu);
    }
}

void pipeline_block::post_notice(const pmt::pmt_t& port, const pmt::pmt_t& notice)
{
    for (const auto& next : d_followers)
        if (next.peer != nullptr && pmt::eq(next.output, port))
            next.block->_post(next.input, notice);
}

void pipeline_block::tell_of_end()
{
    for (auto& next : d_followers)
        if (next.peer != nullptr && !std::exchange(next.told_of_end, true))
            next.block->_post(next.input, notice::end);
}

void pipeline_block::complete()
{
    tell_of_end();
    for (const auto& next : d_followers)
        while (next.peer != nullptr && next.peer->d_running && !next.peer->d_complete)
            pause();
    d_complete = true;
    if (detail()->ninputs() == 0)
        _post(port::system, done_message());
}

void pipeline_block::pause()
{
    boost::this_thread::sleep_for(boost::chrono::milliseconds(1));
}

} // namespace gr::blindturbo
