// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/following/link_search.h"

#include "identification/live.h"
#include "receiver/following/link_reader.h"

namespace gr::blindturbo {
namespace {

// A signal's start is dated to within this, even at the noise of a rate 1/6 link.
constexpr std::int64_t lead_in = 1 << 15;
// The beginning of a span is not searched alone once it is shorter than this.
constexpr std::int64_t shortest_part = 1 << 12;

//! From an even place, so that QPSK's pairs stay together.
stream_view part_with_lead_in(const stream_view& stream, const search_span& span)
{
    const std::int64_t begin =
        std::max(stream.begin, static_cast<std::int64_t>(span.begin) - lead_in);
    return stream.part(begin + begin % 2, span.end);
}

//! The link as it comes in this part of the stream, if it does.
std::optional<found_link> recall(known_link link, const stream_view& part, bool aligned,
                                 const interleaver_memory& memory,
                                 const progress_callback& progress)
{
    if (!aligned)
        link.format.offset = part.begin;
    link_reader reader(link, aligned, memory);
    const auto& frames = reader.frames();
    const auto has_ended = [&] {
        return static_cast<std::int64_t>(reader.place()) >= part.end;
    };
    while (reader.in_doubt() == frames.size() && !has_ended()) {
        if (!progress({ "looking for a known link", reader.place() - part.begin,
                        static_cast<std::size_t>(part.end - part.begin) }))
            return std::nullopt;
        reader.read(part);
        if (has_ended())
            reader.finish();
    }
    std::size_t first = reader.in_doubt();
    if (first == frames.size())
        return std::nullopt;
    const std::uint64_t confirmed_from = frames[first].begin;
    // Weak frames lead up to those that decode.
    while (first > 0 && frames[first - 1].end == frames[first].begin &&
           frames[first - 1].fit > 0)
        --first;

    link.format.offset = frames[first].begin;
    link.format.arrangement = frames[first].position.arrangement;
    link.interleaver.reset();
    if (const auto& used = reader.interleaver(); used && used->success)
        link.interleaver = *used;
    return { { link, confirmed_from } };
}

//! A change of link or a slip spoils any search that spans it, so after the whole span
//! its first half is tried, and so on, down to what has been tried before.
identification_result identify_span(const link_search& search,
                                    const progress_callback& progress)
{
    const stream_view part = part_with_lead_in(search.stream, search.span);
    identification_hints hints = search.hints;
    hints.effort =
        search.span.is_last_try ? recovery_effort::full : recovery_effort::quick;
    const auto identify_up_to = [&](std::int64_t end) {
        return identification::identify_part(part.symbols, end - part.begin, part.begin,
                                             hints, progress);
    };
    auto whole = identify_up_to(part.end);
    // Markers and parity checks show even in a span that spoils the rest of the search.
    if (whole.found || whole.evidence.empty())
        return whole;
    hints.effort = recovery_effort::quick;
    const auto begin = static_cast<std::int64_t>(search.span.begin);
    const std::int64_t tried = search.span.tried_to - search.span.begin;
    for (auto length = (part.end - begin) / 2;
         length > std::max(tried, shortest_part - 1); length /= 2)
        if (auto result = identify_up_to(begin + length); result.found)
            return result;
    return whole;
}

} // namespace

search_outcome link_search::operator()(const progress_callback& progress) const
{
    search_outcome outcome;
    stream_view part = part_with_lead_in(stream, span);
    for (const known_link& link : remembered) {
        if (auto found = recall(link, part, false, *memory, progress)) {
            part = part.part(part.begin, found->confirmed_from);
            outcome.found = std::move(found);
        }
    }
    if (outcome.found)
        return outcome;

    const identification_result& result =
        outcome.identification.emplace(identify_span(*this, progress));
    if (!result.found)
        return outcome;
    memory->remember(result.code, result.recovery);
    const known_link link = identified_link(result);
    const auto as_identified = recall(link, part, true, *memory, progress);
    outcome.found = { link, as_identified ? as_identified->confirmed_from
                                          : result.format.offset };
    for (search_span signal : earlier_signals) {
        signal.end = std::min<std::uint64_t>(signal.end, result.format.offset);
        if (signal.end < signal.begin + result.frame_period / 2)
            break;
        if (auto earlier =
                recall(link, part_with_lead_in(stream, signal), false, *memory, progress))
            return { std::move(earlier), result };
    }
    return outcome;
}

} // namespace gr::blindturbo
