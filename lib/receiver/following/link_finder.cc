// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/following/link_finder.h"

#include "identification/live.h"

namespace gr::blindturbo {
namespace {

// Each search tries them all first. A spacecraft has fewer modes.
constexpr std::size_t max_links = 8;
// The least that a link without a marker can be found in; and the least that is searched
// for one in the gaps of links that have markers, whose noise may not be Gaussian.
constexpr std::uint64_t shortest_unmarked_link = 1 << 12;
constexpr std::uint64_t shortest_unexpected_link = 1 << 16;

// A search of more symbols has frames enough, and is not worth starting again.
constexpr std::uint64_t ample_symbols = std::uint64_t{ 1 } << 22;
// A search that has frames enough is mostly over by then.
constexpr std::chrono::seconds quick_search{ 1 };
// Times its length. Searches in spare time then take a ninth of a processor.
constexpr int rest_after_a_search = 8;

} // namespace

link_finder::link_finder(identification_hints hints, interleaver_memory& memory,
                         found_handler found)
    : d_hints(std::move(hints)), d_memory(memory), d_on_found(std::move(found))
{
    // This refuses bad hints now, rather than on another thread.
    identify(nullptr, 0, d_hints);
    for (const auto& marker : identification::known_markers(d_hints))
        watch().look_for(marker);
}

void link_finder::remember(const known_link& link)
{
    const auto is_this = [&](const known_link& old) { return are_one_link(old, link); };
    d_links.erase(std::remove_if(d_links.begin(), d_links.end(), is_this), d_links.end());
    d_links.insert(d_links.begin(), link);
    d_links.resize(std::min(d_links.size(), max_links));
    watch().look_for(link.format.marker);
    // These two were of the first link, as this capture holds it.
    d_hints.offset.reset();
    d_hints.inverted.reset();
}

void link_finder::forget_links()
{
    d_links.clear();
    d_memory.clear();
    d_result.set({});
}

bool link_finder::is_too_short(const unexplained_stretch& stretch) const
{
    return !d_links.empty() &&
           std::all_of(d_links.begin(), d_links.end(), [&](const known_link& link) {
               return stretch.end - stretch.begin < link.period();
           });
}

bool link_finder::plan_search(const stream_view& symbols, unexplained_stretch stretch,
                              symbol_supply supply)
{
    if (const auto& offset = d_hints.offset; offset && watch().signals().empty() &&
                                             *offset >= stretch.begin &&
                                             *offset < stretch.end)
        watch().note(*offset, *offset + 1, false);
    watch().read(symbols, stretch.end);

    const bool all_have_markers =
        !d_links.empty() && std::none_of(d_links.begin(), d_links.end(), [](auto& link) {
            return link.format.marker.empty();
        });
    stretch.least_unmarked = stretch.is_gap && all_have_markers ? shortest_unexpected_link
                                                                : shortest_unmarked_link;
    auto span = d_schedule.due(stretch);
    d_search_began = clock::now();
    if (!span &&
        (supply == symbol_supply::paused ||
         (supply == symbol_supply::caught_up && d_search_began >= d_spare_time_from)))
        span = d_schedule.spare(stretch, supply == symbol_supply::paused);
    // Even noise gets one search, which says what was looked for.
    if (!span && stretch.is_closed && d_links.empty() && !result())
        span = { stretch.begin, stretch.end, stretch.end, true };
    if (!span)
        return false;

    std::vector<search_span> signals;
    for (const heard_signal& signal : watch().signals())
        signals.push_back({ signal.begin, signal.end + signal_watch::silence });
    d_search = { symbols, *span, std::move(signals), d_links, d_hints, &d_memory };
    return true;
}

bool link_finder::search_is_overtaken(std::uint64_t stream_end) const
{
    if (!d_search || d_search->span.is_last_try)
        return false;
    const std::uint64_t length = d_search->span.end - d_search->span.begin;
    return length < ample_symbols && stream_end >= d_search->span.end + length &&
           clock::now() - d_search_began > quick_search;
}

std::optional<found_link> link_finder::finish_search(search_outcome outcome)
{
    d_search.reset();
    d_spare_time_from =
        clock::now() + rest_after_a_search * (clock::now() - d_search_began);
    if (outcome.found) {
        known_link& link = outcome.found->link;
        if (outcome.identification && d_on_found)
            d_on_found(link);
        link.identified = true;
        remember(link);
    } else if (outcome.identification) {
        d_failure = outcome.identification->reason;
        if (d_links.empty())
            d_result.set(std::move(outcome.identification));
    }
    return std::move(outcome.found);
}

} // namespace gr::blindturbo
