// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/marker_search.h"
#include "identification/framing/frame_search.h"
#include "identification/hints.h"
#include "identification/live.h"
#include "identification/soft_signs.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <climits>
#include <cmath>
#include <map>

namespace gr::blindturbo::identification {

namespace {

using bits = std::vector<std::uint8_t>;

//! Shorter markers turn up by chance too often to show the period alone.
constexpr std::size_t shortest_searched_marker = 24;
//! A single constant byte before the frames may as well belong to their tail.
constexpr std::size_t shortest_unknown_marker = 16;
//! Enough to tell a constant symbol from a varying one at any noise that a code survives.
constexpr std::size_t averaged_frames = 256;

//! In deviations. The signs of one word of bits must pass a cheap screen, which noise
//! does at a few places in 10^4; then the whole marker a test, at a few in 10^6.
constexpr std::size_t screened_bits = 64;
constexpr double screen_level = 3.5;
constexpr double sighting_level = 4.7;
//! That screen misses a third of the markers of a rate 1/6 link. A short stream has none
//! to spare, and can afford one that passes fifty times the noise.
constexpr double lax_screen_level = 2.3;
constexpr std::size_t short_stream_symbols = 1 << 18;
//! A short marker cannot reach that level, and needs this share of its perfect score.
constexpr double short_marker_share = 0.72;
//! Far more than show the period. It bounds the work where a marker matches everywhere.
constexpr std::size_t max_sightings = 1 << 14;

//! A sighting is paired with this many after it, as some are false.
constexpr std::size_t neighbours = 4;
//! Chance gives a few equal gaps among many sightings, but not this many and this share.
constexpr std::size_t least_repeats = 3;
constexpr double least_periodic_share = 0.05;
//! Fewer will do if they are all that was sighted, at a level that noise never reaches.
constexpr double sure_level = 5.8;
//! If a train has less than this share of the markers, the frames are taken one by one.
//! A few that it lacks do no harm, and it also has those whose marker was missed.
constexpr double least_steady_share = 0.9;

struct sighting {
    std::size_t place;
    double score;
};

//! For each arrangement, the upright sightings and then the inverted ones.
using sightings = by_arrangement<std::array<std::vector<sighting>, 2>>;

struct marker_train {
    std::size_t period = 0;
    std::size_t repeats = 0;
    double deviations = 0; //!< the mean of one marker
    interval signal;       //!< from the first marker

    //! Two or three strong sightings may be the luckiest of a longer train.
    std::pair<std::size_t, double> rank() const
    {
        return { std::min(repeats, least_repeats), deviations };
    }
};

//! The marker's score there, or 0 if it is the echo of one in another arrangement.
double score_of_sighting(const search_context& context, const bits& marker,
                         std::int64_t place, iq_arrangement arrangement, double level)
{
    std::array<float, max_marker_bits> symbols{};
    const auto score_at = [&](std::int64_t start, iq_arrangement each) {
        context.stream().read(start, marker.size(), each, symbols.data());
        return marker_score(symbols.data(), marker);
    };
    const auto strength = [](float score, iq_arrangement each) {
        return std::abs(score) * (each == iq_arrangement::i_q ? rival_factor : 1);
    };
    const float score = score_at(place, arrangement);
    if (std::abs(score) < level)
        return 0;
    // A swap moves half of the symbols one place on, and half one place back.
    for (const iq_arrangement other : all_arrangements) {
        for (auto start = place - 1; other != arrangement && start <= place + 1;
             ++start) {
            if (strength(score_at(start, other), other) > strength(score, arrangement))
                return 0;
        }
    }
    return score;
}

//! Of the latest 64 places up to `last`, the restored signs. The newest is in bit 0.
std::uint64_t restored_signs(std::uint64_t signs, std::uint64_t swapped_signs,
                             std::size_t last, iq_arrangement arrangement)
{
    constexpr std::uint64_t even_bits = 0x5555555555555555;
    const std::uint64_t word = is_swapped(arrangement) ? swapped_signs : signs;
    if (!alternates(arrangement))
        return word;
    return word ^ (received_sign(arrangement, last) < 0 ? even_bits : ~even_bits);
}

sightings sight(const search_context& context, const bits& marker, double level)
{
    const std::size_t head = std::min(marker.size(), screened_bits);
    const std::uint64_t mask = ~std::uint64_t{ 0 } >> (screened_bits - head);
    std::uint64_t wanted = 0;
    for (std::size_t index = 0; index < head; ++index)
        wanted = wanted << 1 | marker[index];
    const bool is_lax = head == screened_bits && context.count <= short_stream_symbols;
    const std::size_t tolerated =
        (head - (is_lax ? lax_screen_level : screen_level) * std::sqrt(head)) / 2;

    constexpr std::size_t symbols_between_reports = 1 << 20;
    sightings seen;
    std::uint64_t signs = 0;
    std::uint64_t swapped_signs = 0;
    for (std::size_t next = 0; next + marker.size() - head < context.count; ++next) {
        if (next % symbols_between_reports == 0)
            context.report("looking for markers", next, context.count);
        signs = signs << 1 | (context.symbols[next] > 0);
        swapped_signs = swapped_signs << 1 |
                        (context.symbols[std::min(next ^ 1, context.count - 1)] > 0);
        for (const iq_arrangement arrangement : all_arrangements) {
            const std::size_t wrong =
                std::bitset<screened_bits>(
                    (restored_signs(signs, swapped_signs, next, arrangement) ^ wanted) &
                    mask)
                    .count();
            if ((wrong > tolerated && wrong < head - tolerated) || next + 1 < head)
                continue;
            const std::size_t place = next + 1 - head;
            const double score =
                score_of_sighting(context, marker, place, arrangement, level);
            auto& list = seen[arrangement][score < 0];
            if (score != 0)
                list.push_back({ place, std::abs(score) });
            if (list.size() == max_sightings)
                return seen;
        }
    }
    return seen;
}

//! The sightings at the most common distance from one another.
marker_train strongest_train(const std::vector<sighting>& seen, interval periods)
{
    std::map<std::size_t, marker_train> trains;
    for (std::size_t from = 0; from < seen.size(); ++from) {
        for (auto to = from + 1; to < std::min(seen.size(), from + 1 + neighbours);
             ++to) {
            const std::size_t gap = seen[to].place - seen[from].place;
            if (gap < periods.begin || gap >= periods.end)
                continue;
            marker_train& train = trains[gap];
            if (train.repeats++ == 0)
                train.signal = { seen[from].place, seen[from].place };
            // After a slip the markers are elsewhere in the period, and are left out.
            if ((seen[to].place - train.signal.begin) % gap == 0)
                train.signal.end = seen[to].place + gap;
            train.period = gap;
            train.deviations += (seen[from].score - train.deviations) / train.repeats;
        }
    }
    marker_train best;
    for (const auto& [gap, train] : trains) {
        if (train.repeats > best.repeats)
            best = train;
    }
    // Where markers are often missed, a multiple of the period can win by chance.
    for (const auto& [gap, train] : trains) {
        if (best.period % gap == 0 && 2 * train.repeats >= best.repeats)
            return train;
    }
    return best;
}

/*!
 * In order, the frame after each sighting that has another one period away. A sidelobe,
 * or constant data that is like the marker, repeats too, but lies near a better sighting.
 */
std::vector<frame_position> sighted_frames(const sightings& seen, const alignment& where)
{
    std::map<std::size_t, std::pair<double, frame_position>> all;
    for (const iq_arrangement arrangement : all_arrangements) {
        for (const bool inverted : { false, true }) {
            for (const auto [place, score] : seen[arrangement][inverted])
                all[place] = { score,
                               { place + where.format.marker.size(), inverted, 0, 0,
                                 arrangement } };
        }
    }
    const std::size_t period = where.period;
    std::vector<frame_position> frames;
    for (const auto& [place, entry] : all) {
        const auto is_better = [score = entry.first](const auto& other) {
            return other.second.first > score;
        };
        if (all.count(place + period) + all.count(place - period) > 0 &&
            std::none_of(all.lower_bound(place - std::min(place, period / 2)),
                         all.upper_bound(place + period / 2), is_better))
            frames.push_back(entry.second);
    }
    return frames;
}

//! Widens a train's alignment to all bursts, polarities and arrangements, if it needs to.
void add_other_frames(const sightings& seen, std::size_t count, alignment& where)
{
    const framing& format = where.format;
    auto frames = sighted_frames(seen, where);
    const auto is_in_train = [&](const frame_position& frame) {
        return frame.arrangement == format.arrangement &&
               frame.inverted == format.inverted &&
               (frame.symbol - format.marker.size()) % where.period == format.offset;
    };
    if (std::count_if(frames.begin(), frames.end(), is_in_train) >=
        least_steady_share * frames.size())
        return;
    where.signal = { frames.front().symbol - format.marker.size(),
                     std::min<std::size_t>(frames.back().symbol + where.frame_length(),
                                           count) };
    where.frames = std::move(frames);
}

bits constant_bytes_before(const search_context& context, const alignment& start)
{
    const std::size_t reach = std::min(max_marker_bits, start.period / 2);
    std::vector<double> sums(reach);
    std::size_t frames = 0;
    for (auto place = start.format.offset;
         place <= start.signal.end && frames < averaged_frames; place += start.period) {
        if (place < start.signal.begin + reach)
            continue;
        const auto signs =
            soft_signs(context, place - reach, reach, start.format.arrangement);
        std::transform(signs.begin(), signs.end(), sums.begin(), sums.begin(),
                       std::plus<>());
        ++frames;
    }
    // Halfway between the sums of a varying symbol and of a constant one.
    const double level = frames *
                         sign_reliability(context, context.symbols + start.signal.begin,
                                          start.signal.size()) /
                         2;
    const auto varying = std::find_if(sums.rbegin(), sums.rend(),
                                      [&](double sum) { return std::abs(sum) <= level; });
    bits marker;
    if (varying != sums.rend()) {
        for (auto index = reach - (varying - sums.rbegin()) / CHAR_BIT * CHAR_BIT;
             index < reach; ++index)
            marker.push_back((sums[index] > 0) != start.format.inverted);
    }
    return marker.size() >= shortest_unknown_marker ? marker : bits();
}

} // namespace

std::vector<bits> known_markers(const identification_hints& hints)
{
    if (hints.marker)
        return { *hints.marker };
    std::vector<bits> markers;
    for (const char* name : { "ccsds-1/2", "ccsds-1/3", "ccsds-1/4", "ccsds-1/6" })
        markers.push_back(ccsds_marker(turbo_code::preset(name, min_information_bits)));
    return markers;
}

std::vector<std::size_t> sight_marker(const float* symbols, std::size_t count,
                                      const bits& marker, double level)
{
    std::vector<std::size_t> places;
    for (const auto& polarities : sight({ symbols, count, {}, {} }, marker, level))
        for (const auto& seen : polarities)
            for (const sighting& each : seen)
                places.push_back(each.place);
    return places;
}

std::vector<alignment> find_known_marker(const search_context& context)
{
    const identification_hints& hints = context.hints;
    interval periods = possible_periods(hints, { min_width, max_width + 1 });
    if (!hints.information_bits) // a marker shows any period at the same cost
        periods.end = context.count;

    // The longer CCSDS markers begin with the shorter, which then score less.
    marker_train best;
    framing format;
    sightings best_seen;
    for (const bits& marker : known_markers(hints)) {
        if (marker.size() < shortest_searched_marker)
            continue;
        sightings seen = sight(
            context, marker,
            std::min(sighting_level, short_marker_share * std::sqrt(marker.size())));
        for (const iq_arrangement arrangement : all_arrangements) {
            for (const bool inverted : { false, true }) {
                const auto& list = seen[arrangement][inverted];
                const marker_train train = strongest_train(list, periods);
                const bool is_all =
                    train.repeats + 1 == list.size() && train.deviations > sure_level;
                if ((train.repeats >= least_repeats || is_all) &&
                    train.repeats >= least_periodic_share * list.size() &&
                    train.period > marker.size() && train.rank() > best.rank() &&
                    allows(hints.inverted, inverted)) {
                    best = train;
                    format = { marker, false, inverted,
                               train.signal.begin % train.period };
                    format.arrangement = arrangement;
                }
            }
        }
        if (format.marker == marker)
            best_seen = std::move(seen);
    }
    if (best.repeats == 0)
        return {};

    alignment start{ format,
                     best.period,
                     { best.signal.begin, std::min(best.signal.end, context.count) } };
    add_other_frames(best_seen, context.count, start);
    start.evidence = { std::string(hints.marker ? "The" : "A CCSDS") + " marker of " +
                       std::to_string(format.marker.size()) + " bits repeats every " +
                       std::to_string(best.period) + " symbols (" +
                       std::to_string(best.repeats) + " times, each at " +
                       deviations_text(best.deviations) + ")." };
    std::vector<alignment> starts;
    for (const scrambler& scrambling : possible_scramblers(hints))
        starts.emplace_back(start).format.set_scrambling(scrambling);
    return starts;
}

std::vector<alignment> with_markers(const search_context& context,
                                    const std::vector<alignment>& starts)
{
    const auto& hinted = context.hints.marker;
    std::vector<alignment> all;
    for (const alignment& start : starts) {
        const bits marker = hinted ? *hinted : constant_bytes_before(context, start);
        if (!marker.empty() && marker.size() < start.period) {
            alignment& marked = all.emplace_back(start);
            marked.format.marker = marker;
            marked.format.offset =
                (start.format.offset + start.period - marker.size()) % start.period;
            if (!hinted)
                marked.evidence.push_back(
                    "The " + std::to_string(marker.size()) +
                    " symbols before each frame never change: a marker.");
        }
        if (!hinted || hinted->empty())
            all.push_back(start);
    }
    return all;
}

} // namespace gr::blindturbo::identification
