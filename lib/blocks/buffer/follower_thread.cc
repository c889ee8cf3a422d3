// SPDX-License-Identifier: GPL-3.0-or-later
#include "follower_thread.h"

namespace gr::blindturbo {
namespace {

// The follower works fastest on long pieces, so it is woken only for so many symbols.
// Fewer wait until its thread looks up by itself.
constexpr std::size_t long_queue = std::size_t{ 1 } << 21;
// Enough that the source goes on while one long queue is worked off. A search also lets
// a file run ahead by so much, to see that it is overtaken. A stop must count it all.
constexpr std::size_t max_queued = 2 * long_queue;
// Pieces are taken in whole, and so go this far beyond the follower's room().
constexpr std::size_t max_piece = std::size_t{ 1 } << 18;
// Counting the held frames takes a search for markers, in all that has come since.
constexpr std::chrono::milliseconds between_counts{ 100 };

} // namespace

follower_thread::follower_thread(const starting_point& start, framing_stage& output,
                                 std::shared_ptr<interleaver_memory> memory,
                                 event_log& events, bool live,
                                 std::function<bool()> output_is_behind)
    : d_output(output), d_events(events), d_live(live),
      d_output_is_behind(std::move(output_is_behind)),
      d_follower(start.hints, output, std::move(memory), events,
                 [crc = start.crc](known_link& link) { link.crc = crc; })
{
    if (start.link)
        d_follower.start_from(*start.link);
}

void follower_thread::start()
{
    d_worker.start([this] { return step(); });
}

void follower_thread::stop(steady::time_point deadline)
{
    d_worker.stop(deadline);
    take_in();
    d_held = d_follower.held();
}

std::uint64_t follower_thread::uncounted_symbols()
{
    return d_queued_symbols + (d_held == 0 ? d_follower.unexplained_symbols() : 0);
}

bool follower_thread::has_room() const { return d_queued_symbols < max_queued; }

bool follower_thread::push(const stream_piece& piece)
{
    if (piece.count == 0 && !piece.is_last)
        return true;
    d_last_symbol = steady::now();
    d_signal_is_lost = false;
    // Each gap costs frames and a search, so there had better be few and long ones.
    d_is_losing =
        d_live && d_queued_symbols >= (d_is_losing ? long_queue / 2 : max_queued);
    if (d_is_losing && !piece.is_last)
        return false;

    d_ends_pending += piece.is_last ? 1 : 0;
    d_queued_symbols += piece.count;
    d_queue.update([&](std::deque<queued_piece>& queue) {
        queue.push_back({ {}, piece.marks });
        for (std::size_t done = 0; done < piece.count; done += max_piece) {
            if (done > 0)
                queue.emplace_back();
            queue.back().symbols.assign(piece.symbols + done,
                                        piece.symbols +
                                            std::min(done + max_piece, piece.count));
        }
        queue.back().is_last = piece.is_last;
    });
    if (d_queued_symbols >= long_queue || piece.is_last)
        d_worker.wake();
    return true;
}

void follower_thread::reset()
{
    d_reset_requested = true;
    d_worker.wake();
}

void follower_thread::flush_batch()
{
    d_batch_requested = true;
    d_worker.wake();
}

follower_thread::step_result follower_thread::step()
{
    try {
        d_is_pouring = take_in() >= long_queue;
        const bool has_paused = symbols() == supply::paused;
        follow();
        if (has_paused && d_signal_is_lost.exchange(false))
            report_lost_signal(d_output, d_events);
    } catch (const std::exception& error) {
        d_events.add(event_kind::error, error.what());
    }
    if (std::exchange(d_has_end, false)) {
        d_follower.finish();
        d_output.flush_batch(true);
        --d_ends_pending;
    }
    d_held = d_follower.held();
    const bool must_go_on =
        is_finishing() || d_queued_symbols >= (d_worker.is_stopping() ? 1 : long_queue);
    return must_go_on ? step_result::busy : step_result::idle;
}

//! Until the follower needs more symbols.
void follower_thread::follow()
{
    do {
        if (d_follower.search() != nullptr)
            search();
        if (d_reset_requested.exchange(false))
            d_follower.reset();
        wait_for_output();
    } while (d_follower.advance(symbols()) || d_follower.search() != nullptr);
}

void follower_thread::search()
{
    std::size_t taken = 0;
    const auto goes_on = [&](const recovery_progress&) {
        if (d_live || taken < max_queued)
            taken += take_in();
        d_is_pouring = d_is_pouring || taken >= long_queue;
        attend();
        return !d_reset_requested && !d_follower.search_is_overtaken();
    };
    search_outcome outcome;
    try {
        outcome = (*d_follower.search())(goes_on);
    } catch (const std::exception& error) {
        outcome.identification.emplace().reason = error.what();
    }
    d_follower.finish_search(d_reset_requested ? search_outcome() : std::move(outcome));
}

void follower_thread::wait_for_output()
{
    for (;; pause_briefly()) {
        if (d_live && d_queued_symbols >= long_queue)
            take_in();
        attend();
        if (!d_output_is_behind() || (d_live && d_follower.room() == 0))
            return;
    }
}

//! What cannot wait until a long piece of work is over.
void follower_thread::attend()
{
    boost::this_thread::interruption_point();
    if (d_batch_requested.exchange(false))
        d_output.flush_batch();
    if (steady::now() > d_last_count + between_counts &&
        (d_count_requested.exchange(false) || !d_is_pouring)) {
        d_held = d_follower.held();
        d_last_count = steady::now();
    }
}

//! Returns how many symbols.
std::size_t follower_thread::take_in()
{
    std::size_t taken = 0;
    // Symbols that come meanwhile are left for the next call, or this might never end.
    const auto size_of = [](const auto& queue) { return queue.size(); };
    for (std::size_t pieces = d_queue.update(size_of);
         pieces > 0 && !d_has_end && d_follower.room() > 0; --pieces) {
        const queued_piece piece = d_queue.update([](std::deque<queued_piece>& queue) {
            queued_piece first = std::move(queue.front());
            queue.pop_front();
            return first;
        });
        d_queued_symbols -= piece.symbols.size();
        d_has_end = piece.is_last;
        for (const stream_mark& mark : piece.marks)
            d_output.mark(mark);
        d_follower.hold(piece.symbols.data(), piece.symbols.size());
        taken += piece.symbols.size();
    }
    return taken;
}

follower_thread::supply follower_thread::symbols() const
{
    if (d_has_end)
        return supply::ended;
    const bool has_paused =
        d_worker.is_stopping() || steady::now() > d_last_symbol.load() + until_paused;
    if (has_paused)
        return d_queued_symbols == 0 ? supply::paused : supply::flowing;
    return d_is_pouring ? supply::flowing : supply::caught_up;
}

} // namespace gr::blindturbo
