// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/following/link_follower.h"

#include "identification/live.h"

namespace gr::blindturbo {
namespace {

// Each search tries them all first. A spacecraft has fewer modes.
constexpr std::size_t max_links = 8;
// Between pieces, a block can wait for the ones behind it, or be stopped.
constexpr std::size_t piece_symbols = std::size_t{ 1 } << 18;
// Noise is kept for so long, in case it hides a signal that only the last search shows.
constexpr std::uint64_t noise_kept = std::uint64_t{ 1 } << 22;
// A search of more symbols has frames enough, and is not worth starting again.
constexpr std::uint64_t ample_symbols = std::uint64_t{ 1 } << 22;
// A search that has frames enough is mostly over by then.
constexpr std::chrono::seconds quick_search{ 1 };
// Times its length. Searches in spare time then take a ninth of a processor.
constexpr int rest_after_a_search = 8;

// In frames of the link in force. After a slip or a gap, it needs two to find its marker.
constexpr std::uint64_t patience_after_a_gap = 2;
// Frames that keep the rhythm and fail are mostly weak. Searching sooner would find a
// change sooner, and cost a weak link many searches.
constexpr std::uint64_t patience_in_rhythm = 16;
// So few, between frames of a marked link, are not worth a search at all.
constexpr std::size_t harmless_failures = 2;
// The least that a link without a marker can be found in; and the least that is searched
// for one in the gaps of links that have markers, whose noise may not be Gaussian.
constexpr std::uint64_t shortest_unmarked_link = 1 << 12;
constexpr std::uint64_t shortest_unexpected_link = 1 << 16;

bool are_one_link(const known_link& one, const known_link& other)
{
    return one.code == other.code && one.format.marker == other.format.marker &&
           one.format.scrambling() == other.format.scrambling();
}

} // namespace

link_follower::link_follower(identification_hints hints, framing_stage& output,
                             std::shared_ptr<interleaver_memory> memory,
                             event_log& events, found_handler found)
    : d_hints(std::move(hints)), d_output(output), d_memory(std::move(memory)),
      d_events(events), d_on_found(std::move(found))
{
    // This refuses bad hints now, rather than on another thread.
    identify(nullptr, 0, d_hints);
    for (const auto& marker : identification::known_markers(d_hints))
        d_schedule.watch().look_for(marker);
}

void link_follower::start_from(const known_link& link)
{
    d_links = { link };
    d_schedule.watch().look_for(link.format.marker);
    d_reader.emplace(link, true, *d_memory);
}

void link_follower::hold(const float* symbols, std::size_t count)
{
    d_output.survey(symbols, count);
    const std::uint64_t lost = d_stream.append(symbols, count);
    if (lost > 0)
        d_events.add(event_kind::no_code, lost,
                     " symbols were lost: they come faster than a link can be found");
}

bool link_follower::advance(supply symbols)
{
    if (d_search)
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
        set_slip(frame.position, d_continues_link ? frame.begin - *d_last_end : 0,
                 d_reader->link().period());
        d_output.accept(frame.symbols.data(), frame.position);
        d_last_end = frame.end;
        d_continues_link = true;
        passed += frame.symbols.size();
        explain_up_to(frame.end);
        d_reader->frames().pop_front();
    }
    return passed > 0;
}

void link_follower::explain_up_to(std::uint64_t place)
{
    if (place > d_explained)
        d_schedule.restart(d_explained = place);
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
        stretch = { d_explained, d_reader->frames()[d_reader->in_doubt()].begin, true };
    if (d_next_link)
        stretch = { d_explained, d_next_link->confirmed_from, true };
    stretch.end = std::max(stretch.end, stretch.begin);

    if (d_reader)
        stretch.patience =
            d_reader->link().period() *
            (is_in_rhythm(stretch) ? patience_in_rhythm : patience_after_a_gap);
    const auto has_marker = [](const known_link& link) {
        return !link.format.marker.empty();
    };
    stretch.least_unmarked =
        !d_links.empty() && std::all_of(d_links.begin(), d_links.end(), has_marker)
            ? shortest_unexpected_link
            : shortest_unmarked_link;
    return stretch;
}

//! Whether frames in doubt fill the stretch, but for less than one at its end.
bool link_follower::is_in_rhythm(const unexplained_stretch& stretch) const
{
    std::uint64_t next = stretch.begin;
    for (const cut_frame& frame : d_reader->frames()) {
        if (frame.begin != next || frame.begin >= stretch.end)
            break;
        next = frame.end;
    }
    return next > stretch.begin && next + d_reader->link().period() > stretch.end;
}

//! Whether it lies between two frames of the link, and its frames keep their rhythm.
bool link_follower::is_a_fade(const unexplained_stretch& stretch) const
{
    return d_continues_link && d_last_end == stretch.begin && !d_next_link &&
           d_reader->in_doubt() < d_reader->frames().size() && is_in_rhythm(stretch) &&
           d_reader->frames()[d_reader->in_doubt()].position.slip == 0;
}

bool link_follower::plan_search(const unexplained_stretch& stretch, supply symbols)
{
    if (d_reader && !d_links.empty()) {
        const auto is_shorter = [&](const known_link& link) {
            return stretch.end - stretch.begin < link.period();
        };
        if (!d_follows_changes || std::all_of(d_links.begin(), d_links.end(), is_shorter))
            return false;
        // One link's marker may keep another's rhythm, but its bare frames do not.
        if (is_a_fade(stretch) && (d_reader->link().format.marker.empty() ||
                                   d_reader->in_doubt() <= harmless_failures))
            return false;
    }
    signal_watch& watch = d_schedule.watch();
    if (d_hints.offset && watch.signals().empty() && *d_hints.offset >= stretch.begin &&
        *d_hints.offset < stretch.end)
        watch.note(*d_hints.offset, *d_hints.offset + 1, false);
    watch.read(d_stream.view(), stretch.end);
    if (watch.signals().empty() && !stretch.is_closed)
        d_output.note_wait(stretch.end);

    auto span = d_schedule.due(stretch);
    d_search_began = std::chrono::steady_clock::now();
    if (!span && (symbols == supply::paused ||
                  (symbols == supply::caught_up && d_search_began >= d_spare_time_from)))
        span = d_schedule.spare(stretch, symbols == supply::paused);
    // Even noise gets one search, which says what was looked for.
    if (!span && d_has_ended && !d_reader && !d_next_link && !result())
        span = { stretch.begin, stretch.end, stretch.end, true };
    if (!span)
        return false;

    std::vector<search_span> signals;
    for (const heard_signal& signal : watch.signals())
        signals.push_back({ signal.begin, signal.end + signal_watch::silence });
    d_search = { d_stream.view().part(earliest_needed(), stretch.end),
                 *span,
                 std::move(signals),
                 d_links,
                 d_hints,
                 d_memory.get() };
    return true;
}

//! A frame that decoded may have been cut short by the first of another link.
std::uint64_t link_follower::earliest_needed() const
{
    const std::uint64_t overlap = d_reader ? d_reader->link().period() / 4 : 0;
    return (d_explained - std::min(d_explained, overlap)) & ~std::uint64_t{ 1 };
}

bool link_follower::search_is_overtaken() const
{
    const search_span& span = d_search.value().span;
    const std::uint64_t length = span.end - span.begin;
    return !span.is_last_try && length < ample_symbols &&
           d_stream.end() >= span.end + length &&
           std::chrono::steady_clock::now() - d_search_began > quick_search;
}

void link_follower::finish_search(search_outcome outcome)
{
    const search_span span = d_search.value().span;
    d_search.reset();
    const auto now = std::chrono::steady_clock::now();
    d_spare_time_from = now + rest_after_a_search * (now - d_search_began);
    if (!outcome.found) {
        if (!outcome.identification)
            return;
        if (d_links.empty())
            d_result.set(outcome.identification);
        if (!span.is_last_try)
            d_events.enter(receiver_state::identifying, d_output.counters().frames,
                           "a signal is heard from symbol ", span.begin,
                           "; waiting for enough of it to identify its code");
        return;
    }
    known_link& link = outcome.found->link;
    // The search finds it, and yet the reader confirms none of its frames.
    if (d_reader && d_last_start == link.format.offset &&
        are_one_link(link, d_reader->link()))
        return give_up({ d_explained, span.end });
    if (d_next_link && outcome.found->confirmed_from >= d_next_link->confirmed_from)
        return;
    if (outcome.identification && d_on_found)
        d_on_found(link);

    link.identified = true;
    d_links.erase(
        std::remove_if(d_links.begin(), d_links.end(),
                       [&](const auto& old) { return are_one_link(old, link); }),
        d_links.end());
    d_links.insert(d_links.begin(), link);
    d_links.resize(std::min(d_links.size(), max_links));
    d_schedule.watch().look_for(link.format.marker);
    d_next_link = std::move(outcome.found);
    // These two were of the first link, and of this capture.
    d_hints.offset.reset();
    d_hints.inverted.reset();
}

void link_follower::take_up(known_link link)
{
    if (link.identification)
        d_result.set(*link.identification);
    if (!d_reader || !are_one_link(link, d_reader->link())) {
        d_output.use(link);
        d_continues_link = false;
    }
    d_last_start = link.format.offset;
    d_reader.emplace(link, true, *d_memory);
    d_read = d_flushed = d_reader->place();
    d_has_ended = false;
    d_schedule.restart(d_explained);
}

bool link_follower::make_room(const unexplained_stretch& stretch)
{
    const auto& signals = d_schedule.watch().signals();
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

//! Those that begin a whole frame which the reader has not cut.
std::size_t link_follower::uncut_markers(const unexplained_stretch& stretch) const
{
    const std::uint64_t period = d_reader ? d_reader->link().period() : 0;
    const std::uint64_t end =
        stretch.end - (stretch.is_closed ? std::min(stretch.end, period) : 0);
    const std::size_t heard = d_schedule.watch().markers(stretch.begin, end).size();
    if (!d_reader || d_reader->link().format.marker.empty())
        return heard;
    const auto& frames = d_reader->frames();
    const std::size_t cut = std::count_if(frames.begin(), frames.end(),
                                          [&](auto& frame) { return frame.begin < end; });
    return heard - std::min(heard, cut);
}

void link_follower::give_up(const unexplained_stretch& stretch)
{
    if (const std::size_t markers = uncut_markers(stretch); markers > 0)
        d_output.count_unidentified(markers, stretch.begin, stretch.end);
    if (d_reader) {
        auto& frames = d_reader->frames();
        // The next link's first frame leaves no place for one that reaches far into it.
        const std::uint64_t margin = d_next_link ? d_reader->link().period() / 2 : 0;
        const auto last = std::find_if(frames.begin(), frames.end(), [&](auto& frame) {
            return frame.begin + margin >= stretch.end;
        });
        // Without a marker, noise is cut into frames too. Only a fade keeps its place.
        const bool all_were_heard = !d_reader->link().format.marker.empty() ||
                                    (stretch.is_closed && is_a_fade(stretch));
        const std::size_t count = last - frames.begin();
        if (d_next_link)
            frames.erase(last, frames.end());
        d_reader->settle(count, all_were_heard, d_last_end);
    }
    d_explained = std::max(d_explained, stretch.end);
    d_schedule.forget_before(d_explained);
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
    d_stream.clear();
    d_schedule.restart(0);
    d_explained = d_read = d_flushed = 0;
    d_last_end = d_last_start = std::nullopt;
    d_continues_link = d_has_ended = false;
}

void link_follower::reset()
{
    d_links.clear();
    d_memory->clear();
    d_result.set({});
    d_last_start.reset();
    d_schedule.restart(d_explained);
    if (d_reader)
        d_reader->distrust();
}

std::size_t link_follower::held() const
{
    return (d_reader ? d_reader->held() : 0) +
           uncut_markers({ d_explained, d_read, true });
}

} // namespace gr::blindturbo
