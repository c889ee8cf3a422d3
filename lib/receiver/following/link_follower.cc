// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/following/link_follower.h"

namespace gr::blindturbo {
namespace {

// Between pieces, a block can wait for the ones behind it, or be stopped.
constexpr std::size_t piece_symbols = std::size_t{ 1 } << 18;
// Noise is kept for so long, in case it hides a signal that only the last search shows.
constexpr std::uint64_t noise_kept = std::uint64_t{ 1 } << 22;

// In frames of the link in force. After a slip or a gap, it needs two to find its marker.
constexpr std::uint64_t patience_after_a_gap = 2;
// Frames that keep the rhythm and fail are mostly weak. Searching sooner would find a
// change sooner, and cost a weak link many searches.
constexpr std::uint64_t patience_in_rhythm = 16;
// So few, between frames of a marked link, are not worth a search at all.
constexpr std::size_t harmless_failures = 2;
// A shorter signal with no marker is no loss: it could not hold a few frames.
constexpr std::uint64_t shortest_loss = 1 << 12;

} // namespace

link_follower::link_follower(identification_hints hints, framing_stage& output,
                             std::shared_ptr<interleaver_memory> memory,
                             event_log& events, link_finder::found_handler found)
    : d_output(output), d_memory(std::move(memory)), d_events(events),
      d_finder(std::move(hints), *d_memory, std::move(found))
{
    begin_stream();
}

void link_follower::start_from(const known_link& link)
{
    d_finder.remember(link);
    d_reader.emplace(link, true, *d_memory);
    begin_stream();
}

void link_follower::begin_stream()
{
    d_stream.clear();
    d_explained = d_finder.first_place();
    d_finder.schedule().restart(d_explained);
    d_read = d_flushed = 0;
    d_last_end.reset();
    d_has_ended = false;
}

void link_follower::hold(const float* symbols, std::size_t count)
{
    d_output.survey(symbols, count);
    const std::uint64_t lost = d_stream.append(symbols, count);
    if (lost > 0)
        d_events.add(event_kind::no_code, lost,
                     " symbols were lost: they come faster than a link can be found");
    d_overflow += lost;
    count_overflow();
}

void link_follower::count_overflow()
{
    if (!d_reader)
        return;
    const std::uint64_t frames = d_overflow / d_reader->link().period();
    d_overflow %= d_reader->link().period();
    if (frames > 0)
        d_events.add_many(frames, event_kind::frames_lost, "dropped ", frames,
                          " frames with those symbols");
}

bool link_follower::advance(supply symbols)
{
    if (search() != nullptr)
        return false;
    if (pass_on_frames())
        return true;
    const unexplained_stretch stretch = unexplained();
    // At a pause or the end, the reader may yet explain what a search would be spent on.
    if (!stretch.is_closed && d_read == d_stream.end() && read_on(symbols))
        return true;
    if (plan_search(stretch, d_read == d_stream.end() ? symbols : supply::flowing))
        return false;
    if (!stretch.is_closed)
        return make_room(stretch) || read_on(symbols);

    if (d_next_link) {
        give_up({ stretch.begin, d_next_link->link.format.offset, true });
        take_up(std::exchange(d_next_link, std::nullopt)->link);
        return true;
    }
    give_up(stretch);
    return d_reader && !d_reader->frames().empty();
}

bool link_follower::pass_on_frames()
{
    std::size_t passed = 0;
    while (d_reader && !d_reader->frames().empty() && passed < piece_symbols) {
        cut_frame& frame = d_reader->frames().front();
        if (d_follows_changes && (!frame.is_confirmed || frame.begin > d_explained))
            break;
        // The cutter's own count of the gap takes in frames that were left out since.
        set_slip(frame.position, frame.begin - d_last_end.value_or(frame.begin),
                 d_reader->link().period());
        d_output.accept(frame.symbols.data(), frame.position);
        d_last_end = frame.end;
        passed += frame.symbols.size();
        if (frame.end > d_explained)
            d_finder.schedule().restart(d_explained = frame.end);
        d_reader->frames().pop_front();
    }
    return passed > 0;
}

bool link_follower::read_on(supply symbols)
{
    if (d_read < d_stream.end()) {
        if (d_reader)
            d_reader->read(d_stream.view());
        d_read = d_reader ? d_reader->place()
                          : std::min(d_stream.end(), d_explained + held_stream::window);
    } else if (symbols == supply::ended && !d_has_ended) {
        d_has_ended = true;
        if (d_reader)
            d_reader->finish();
    } else if (symbols == supply::paused && d_reader && d_flushed != d_read) {
        d_flushed = d_read;
        d_reader->flush();
    } else {
        return false;
    }
    return true;
}

unexplained_stretch link_follower::unexplained() const
{
    unexplained_stretch stretch{ d_explained, d_read, d_has_ended };
    if (d_reader && d_reader->in_doubt() < d_reader->frames().size())
        stretch = { d_explained, d_reader->frames()[d_reader->in_doubt()].begin, true,
                    true };
    if (d_next_link)
        stretch = { d_explained, d_next_link->confirmed_from, true };
    stretch.end = std::max(stretch.end, stretch.begin);

    if (d_reader)
        stretch.patience =
            d_reader->link().period() * (d_reader->fills(stretch.begin, stretch.end)
                                             ? patience_in_rhythm
                                             : patience_after_a_gap);
    return stretch;
}

//! Whether it lies between two frames of the link, and its frames keep their rhythm.
bool link_follower::is_a_fade(const unexplained_stretch& stretch) const
{
    return d_last_end == stretch.begin && !d_next_link && stretch.is_closed &&
           d_reader->in_doubt() < d_reader->frames().size() &&
           (stretch.end - stretch.begin) % d_reader->link().period() == 0 &&
           d_reader->fills(stretch.begin, stretch.end);
}

bool link_follower::plan_search(const unexplained_stretch& stretch, supply symbols)
{
    if (d_reader && (!d_follows_changes || d_finder.is_too_short(stretch)))
        return false;
    // One link's marker may keep another's rhythm, but its bare frames do not.
    if (is_a_fade(stretch) && (d_reader->link().format.marker.empty() ||
                               d_reader->in_doubt() <= harmless_failures))
        return false;
    const bool is_due = d_finder.plan_search(
        d_stream.view().part(earliest_needed(), stretch.end), stretch, symbols);
    const auto& signals = d_finder.watch().signals();
    if (!stretch.is_closed &&
        (signals.empty() || signals.back().end + signal_watch::silence <= stretch.end))
        d_output.note_wait(stretch.end);
    return is_due;
}

//! A frame that decoded may have been cut short by the first of another link.
std::uint64_t link_follower::earliest_needed() const
{
    const std::uint64_t overlap = d_reader ? d_reader->link().period() / 4 : 0;
    return (d_explained - std::min(d_explained, overlap)) & ~std::uint64_t{ 1 };
}

void link_follower::finish_search(search_outcome outcome)
{
    const search_span span = search()->span;
    const bool was_tried = outcome.identification.has_value();
    auto found = d_finder.finish_search(std::move(outcome));
    if (!found) {
        // A shorter signal may be the next frame of the link in force.
        if (was_tried && !span.is_last_try &&
            span.end - span.begin >= unexplained().patience)
            d_events.enter(receiver_state::identifying, d_output.counters().frames,
                           "a signal is heard from symbol ", span.begin,
                           "; waiting for enough of it to identify its code");
    } else if (d_reader && d_reader->duplicates(found->link)) {
        // It has confirmed none of these frames, and would not if it read them again.
        give_up({ d_explained, span.end, true });
    } else if (!d_next_link || found->confirmed_from < d_next_link->confirmed_from) {
        d_next_link = std::move(found);
    }
}

void link_follower::take_up(const known_link& link)
{
    if (link.identification)
        d_finder.set_result(*link.identification);
    if (!d_reader || !are_one_link(link, d_reader->link())) {
        d_output.use(link);
        d_last_end.reset();
    }
    d_reader.emplace(link, true, *d_memory);
    d_read = d_flushed = d_reader->place();
    d_has_ended = false;
    d_finder.schedule().restart(d_explained);
    count_overflow();
}

bool link_follower::make_room(const unexplained_stretch& stretch)
{
    const auto& signals = d_finder.watch().signals();
    const std::uint64_t first_heard =
        signals.empty() ? stretch.end : signals.front().begin;
    std::uint64_t stale = stretch.begin;
    if (first_heard >= stretch.begin + 2 * noise_kept)
        stale = first_heard - noise_kept;
    else if (stretch.end - stretch.begin >= held_stream::window)
        stale = stretch.begin + held_stream::window / 2;
    if (stale > stretch.begin)
        give_up({ stretch.begin, stale });
    d_stream.drop_before(earliest_needed());
    return stale > stretch.begin;
}

//! The places of those that begin a whole frame.
std::vector<std::uint64_t> link_follower::markers_in(const unexplained_stretch& stretch)
{
    auto markers = d_finder.watch().markers(stretch.begin, stretch.end);
    // The last of a closed stretch may begin a frame that was cut short.
    std::uint64_t period = d_reader ? d_reader->link().period() : UINT64_MAX;
    for (std::size_t i = 1; i < markers.size(); ++i)
        period = std::min(period, markers[i] - markers[i - 1]);
    if (stretch.is_closed && !markers.empty() && stretch.end - markers.back() < period)
        markers.pop_back();
    return markers;
}

//! How many of them the reader has cut no frame for.
std::size_t link_follower::uncut_markers(const unexplained_stretch& stretch)
{
    const std::size_t heard = markers_in(stretch).size();
    if (!d_reader || d_reader->link().format.marker.empty())
        return heard;
    const auto& frames = d_reader->frames();
    const std::size_t cut = std::count_if(frames.begin(), frames.end(), [&](auto& frame) {
        return frame.begin < stretch.end;
    });
    return heard - std::min(heard, cut);
}

void link_follower::report_unidentified(const unexplained_stretch& stretch,
                                        std::size_t frames)
{
    d_output.count_unidentified(frames);
    d_events.add_many(frames, event_kind::no_code, "lost ", frames,
                      frames == 1 ? " frame whose marker was"
                                  : " frames whose markers were",
                      " heard between symbols ", stretch.begin, " and ", stretch.end,
                      d_finder.failure().empty() ? "" : "; ", d_finder.failure());
}

//! Unless most of it is in the `kept` symbols, which go on as frames.
void link_follower::report_lost_signal(const unexplained_stretch& stretch,
                                       std::uint64_t kept)
{
    const auto& signals = d_finder.watch().signals();
    const auto is_lost = [&](const heard_signal& signal) {
        return signal.is_certain && signal.tried_to > 0 &&
               signal.begin + shortest_loss + 2 * kept <
                   std::min(signal.end, stretch.end);
    };
    // If a stream ends without any link, finish() says why.
    if ((d_reader || !d_has_ended) &&
        std::any_of(signals.begin(), signals.end(), is_lost))
        d_events.add(event_kind::no_code, "gave up what was heard between symbols ",
                     stretch.begin, " and ", stretch.end, "; ", d_finder.failure());
}

void link_follower::give_up(const unexplained_stretch& stretch)
{
    const std::size_t unidentified = uncut_markers(stretch);
    std::uint64_t kept = 0;
    if (d_reader) {
        auto& frames = d_reader->frames();
        // The next link's first frame leaves no place for one that reaches far into it.
        const std::uint64_t margin = d_next_link ? d_reader->link().period() / 2 : 0;
        const auto last = std::find_if(frames.begin(), frames.end(), [&](auto& frame) {
            return frame.begin + margin >= stretch.end;
        });
        // Without a marker, noise is cut into frames too. Only a fade keeps its place.
        const bool all_were_heard =
            !d_reader->link().format.marker.empty() || is_a_fade(stretch);
        const std::size_t count = last - frames.begin();
        if (d_next_link)
            frames.erase(last, frames.end());
        kept = d_reader->settle(count, all_were_heard, d_last_end) *
               d_reader->link().period();
    }
    if (unidentified > 0)
        report_unidentified(stretch, unidentified);
    else
        report_lost_signal(stretch, kept);
    d_explained = std::max(d_explained, stretch.end);
    d_finder.schedule().forget_before(d_explained);
    // They must not be left behind with the reader of a link that has ended.
    while (d_next_link && pass_on_frames()) {
    }
}

void link_follower::finish()
{
    const auto last_try = result();
    if (!d_reader && last_try)
        d_events.add(event_kind::no_code, last_try->reason);
    if (d_reader) {
        d_output.finish(d_stream.end() -
                        std::min(d_stream.end(), d_last_end.value_or(0)));
        known_link link = d_reader->link();
        link.format.offset = 0;
        d_reader.emplace(link, false, *d_memory);
    }
    begin_stream();
}

void link_follower::reset()
{
    d_finder.forget_links();
    d_finder.schedule().restart(d_explained);
    if (d_reader)
        d_reader->distrust();
}

std::size_t link_follower::held()
{
    if (d_reader && d_reader->link().format.marker.empty())
        return d_reader->held() + (d_stream.end() - d_read) / d_reader->link().period() +
               uncut_markers({ d_explained, d_read, true });
    d_finder.watch().read(d_stream.view(), d_stream.end());
    const auto markers = markers_in({ d_explained, d_stream.end(), true });
    if (!d_reader)
        return markers.size();
    // The reader may cut another link's frame twice, so its own frames count only if they
    // fit, and their marker was too faint to be heard.
    const std::uint64_t reach = d_reader->link().format.marker.size();
    const auto is_faint = [&](const cut_frame& frame) {
        const auto next = std::lower_bound(markers.begin(), markers.end(),
                                           frame.begin - std::min(frame.begin, reach));
        return (frame.is_confirmed || frame.fit > 0) &&
               (next == markers.end() || *next + reach >= frame.end);
    };
    const auto& frames = d_reader->frames();
    return markers.size() + std::count_if(frames.begin(), frames.end(), is_faint);
}

std::uint64_t link_follower::unexplained_symbols()
{
    d_finder.watch().read(d_stream.view(), d_stream.end());
    std::uint64_t symbols = 0;
    for (const heard_signal& signal : d_finder.watch().signals())
        symbols += signal.is_certain ? signal.end - signal.begin : 0;
    return symbols;
}

} // namespace gr::blindturbo
