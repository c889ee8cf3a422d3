// SPDX-License-Identifier: GPL-3.0-or-later
//! \file The part of pipeline_block that stops it in good order.
#include "pipeline_block.h"

#include <algorithm>
#include <string_view>

namespace gr::blindturbo {
namespace {

using namespace std::chrono_literals;

// From the start of a stop until each pipeline_place must have handed on. Longer would
// deliver more, but stop() must be prompt, and a radio overflows during a lock().
constexpr std::array<steady::duration, 4> time_to_hand_on{ 450ms, 750ms, 1000ms, 1100ms };
constexpr auto time_for_listeners = 1200ms;
// What a block still gets if its suppliers were late: enough for a few slabs of frames.
constexpr auto least_time = 100ms;

//! A Python block does not own its Python object, which may go once it is disconnected.
bool may_be_deleted(gr::block& block, const pmt::pmt_t& input, gr::block& sender,
                    const pmt::pmt_t& output)
{
    const bool is_python =
        std::string_view(typeid(block).name()).find("block_gateway") != std::string::npos;
    return is_python && !pmt::list_has(sender.message_subscribers(output),
                                       pmt::cons(block.alias_pmt(), input));
}

bool carries_frames(const pmt::pmt_t& output)
{
    return pmt::eq(output, port::frames) || pmt::eq(output, port::out) ||
           pmt::eq(output, port::ok);
}

} // namespace

bool pipeline_block::is_told_to_stop()
{
    auto none = steady::time_point::max();
    if (boost::this_thread::interruption_requested())
        d_deadline.compare_exchange_strong(
            none, steady::now() + time_to_hand_on.at(static_cast<std::size_t>(d_place)));
    return d_deadline.load() != steady::time_point::max();
}

bool pipeline_block::stop()
{
    // The scheduler calls this from a destructor, so nothing may be thrown.
    const uninterrupted to_the_end;
    const auto attempt = [this](const auto& step) {
        try {
            step();
        } catch (const std::exception& error) {
            d_events.add(event_kind::error, error.what());
        }
    };
    const auto began = steady::now();
    d_deadline = std::min(d_deadline.load(),
                          began + time_to_hand_on.at(static_cast<std::size_t>(d_place)));
    if (!d_complete) {
        attempt([this] { note_all_started(); });
        attempt([this] { wait_for_suppliers(); });
        attempt([this] { take_last_symbols(); });
    }
    d_deadline = std::max(d_deadline.load(), steady::now() + least_time);
    attempt([this] { hand_on(d_deadline); });
    report_held();
    serve_stock_followers(true, began);
    d_has_handed_on = true;
    serve_stock_followers(false, began);

    d_running = false;
    forget_suppliers();
    // A follower that has been taken out of the flowgraph has no stop() to do this in.
    for (const follower& next : d_followers)
        if (next.peer != nullptr && !next.peer->d_running)
            next.peer->forget_suppliers();
    d_connections.clear();
    d_followers.clear();
    return true;
}

void pipeline_block::forget_suppliers()
{
    d_suppliers.set({});
    for (auto& input : d_inputs)
        input.second.suppliers = 0;
}

void pipeline_block::wait_for_suppliers()
{
    const auto suppliers = d_suppliers.get();
    const auto is_at_work = [](const pipeline_block* supplier) {
        return !supplier->d_has_handed_on;
    };
    for (const auto limit = steady::now() + presumed_stuck;
         std::any_of(suppliers.begin(), suppliers.end(), is_at_work) &&
         steady::now() < limit;
         pause_briefly())
        handle_queued_messages();
    handle_queued_messages();
}

void pipeline_block::serve_stock_followers(bool those_before_peers,
                                           steady::time_point stop_began)
{
    for (follower& next : d_followers) {
        if (!next.stock || next.leads_to_peer != those_before_peers)
            continue;
        stock_input& stock = *next.stock;
        // After a complete run, a block that is still there goes on to the end.
        if (d_complete && !stock.has_ended())
            continue;
        stock.wait_for_its_end(stop_began);
        if (!may_be_deleted(*next.block, next.input, *next.sender, next.sender_output))
            stock.call_handler(
                std::max(stop_began + time_for_listeners, steady::now() + least_time));
        if (carries_frames(next.output))
            warn_of_held(stock.waiting(), "message",
                         "in the queue of " + next.block->alias() +
                             (stock.failure().empty()
                                  ? ""
                                  : ", whose handler threw " + stock.failure()));
    }
}

void pipeline_block::warn_of_held(std::uint64_t count, const std::string& unit,
                                  const std::string& place)
{
    // The event log leaves out repeats, and any stop may be the last.
    if (count > 0)
        log({ event_kind::frames_held, "stopped with " + std::to_string(count) + " " +
                                           unit + (count == 1 ? " held " : "s held ") +
                                           place +
                                           "; lost unless the flowgraph starts again" });
}

} // namespace gr::blindturbo
