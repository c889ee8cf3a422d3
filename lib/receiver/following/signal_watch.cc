// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/following/signal_watch.h"

#include "identification/live.h"

#include <boost/math/constants/constants.hpp>

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {
namespace {

// A shorter block would date a signal's start better, but skew the statistics.
constexpr std::size_t block_symbols = 1024;
// In deviations of one block. A rate 1/6 link at its limit gives about 1, and so shows
// after three frames. Noise raises an alarm once in some hundred million symbols.
constexpr double drift = 0.4;
constexpr double alarm_level = 20;
// No block counts for more, so that one click is not a signal.
constexpr double max_deviations = 6;

// In deviations. Noise passes for a marker once in some ten million symbols, which costs
// a search. A shorter marker cannot reach that, and needs this share of a perfect score.
constexpr double sighting_level = 5.6;
constexpr double short_marker_share = 0.8;
constexpr std::size_t shortest_marker = 32;
// The longer CCSDS markers are a shorter one and its inverse, and so are also sighted
// half their length to either side. All but the shortest frames lie further apart.
constexpr std::uint64_t least_marker_spacing = 256;

//! How far a block's kurtosis and mean size are from a Gaussian's, in deviations.
std::array<double, 2> departures(const float* block)
{
    const auto value = [&](std::size_t i) {
        return std::isfinite(block[i]) ? block[i] : 0;
    };
    // With a mean for the even places and one for the odd, 0101... is no signal either.
    std::array<double, 2> means{};
    for (std::size_t i = 0; i < block_symbols; ++i)
        means[i % 2] += value(i) * (2.0 / block_symbols);
    double size = 0;
    double power = 0;
    double fourth = 0;
    for (std::size_t i = 0; i < block_symbols; ++i) {
        const double x = value(i) - means[i % 2];
        size += std::abs(x);
        power += x * x;
        fourth += x * x * x * x;
    }
    if (power == 0)
        return {};
    constexpr double pi = boost::math::double_constants::pi;
    constexpr double count = block_symbols;
    return { (count * fourth / (power * power) - 3) / std::sqrt(24 / count),
             (size / std::sqrt(count * power) - std::sqrt(2 / pi)) /
                 std::sqrt((1 - 3 / pi) / count) };
}

} // namespace

void signal_watch::look_for(const std::vector<std::uint8_t>& marker)
{
    if (marker.size() >= shortest_marker &&
        std::count(d_known_markers.begin(), d_known_markers.end(), marker) == 0)
        d_known_markers.push_back(marker);
    std::stable_sort(d_known_markers.begin(), d_known_markers.end(),
                     [](const auto& a, const auto& b) { return a.size() < b.size(); });
}

void signal_watch::restart(std::uint64_t place)
{
    d_start = d_sighted = d_next = place - place % 2;
    d_tests = {};
    d_signals.clear();
    d_sightings.clear();
}

void signal_watch::forget_before(std::uint64_t place)
{
    if (place >= d_sighted)
        return restart(place);
    while (!d_signals.empty() && d_signals.front().end <= place)
        d_signals.pop_front();
    if (!d_signals.empty())
        d_signals.front().begin = std::max(d_signals.front().begin, place);
    d_start = place - place % 2;
    d_next = std::max(d_next, place);
    for (cusum& test : d_tests)
        test.since = std::max(test.since, place);
    while (!d_sightings.empty() && d_sightings.front() < place)
        d_sightings.pop_front();
}

std::vector<std::size_t> signal_watch::sight(const stream_view& part) const
{
    std::vector<std::size_t> places;
    for (const auto& marker : d_known_markers) {
        const double level =
            std::min(sighting_level, short_marker_share * std::sqrt(marker.size()));
        // A longer marker is sighted too early where its second half is a shorter one.
        const auto of_shorter = places;
        for (std::size_t place : identification::sight_marker(
                 part.symbols, part.end - part.begin, marker, level)) {
            place += part.begin;
            const auto next =
                std::lower_bound(of_shorter.begin(), of_shorter.end(), place);
            if (next == of_shorter.end() || *next >= place + least_marker_spacing)
                places.push_back(place);
        }
        std::sort(places.begin(), places.end());
    }
    return places;
}

void signal_watch::read(const stream_view& stream, std::uint64_t end)
{
    while (d_sighted < end) {
        // A marker may have begun in what was read before.
        const auto reach = static_cast<std::int64_t>(d_sighted - max_marker_bits);
        d_sighted = std::min(end, d_sighted + silence);
        const auto places =
            sight(stream.part(std::max(reach - reach % 2, d_start), d_sighted));
        for (const std::size_t place : places) {
            test_shapes(stream, place);
            note_marker(place);
        }
        test_shapes(stream, d_sighted);
    }
}

void signal_watch::test_shapes(const stream_view& stream, std::uint64_t end)
{
    for (; d_next + block_symbols <= end; d_next += block_symbols)
        test_shape(stream.part(d_next, end).symbols);
}

void signal_watch::test_shape(const float* block)
{
    const auto found = departures(block);
    for (std::size_t i = 0; i < d_tests.size(); ++i) {
        cusum& test = d_tests[i];
        if (test.sum == 0)
            test.since = d_next;
        const double deviations = i % 2 == 0 ? found[i / 2] : -found[i / 2];
        test.sum = std::clamp(test.sum + std::min(deviations, max_deviations) - drift,
                              0.0, alarm_level);
        if (test.sum == alarm_level)
            note(test.since, d_next + block_symbols, true);
    }
}

void signal_watch::note_marker(std::uint64_t place)
{
    if (!d_sightings.empty() && place < d_sightings.back() + least_marker_spacing)
        return;
    note(place, place + 1, !d_sightings.empty() && place < d_sightings.back() + silence);
    d_sightings.push_back(place);
}

void signal_watch::note(std::uint64_t begin, std::uint64_t end, bool is_certain)
{
    if (d_signals.empty() || d_signals.back().end + silence <= begin)
        d_signals.push_back({ begin, end });
    heard_signal& latest = d_signals.back();
    latest.begin = std::min(latest.begin, begin);
    latest.end = std::max(latest.end, end);
    latest.is_certain |= is_certain;
}

std::vector<std::uint64_t> signal_watch::markers(std::uint64_t begin, std::uint64_t end,
                                                 bool any) const
{
    std::vector<std::uint64_t> places;
    const auto at = [&](std::uint64_t place) {
        return std::lower_bound(d_sightings.begin(), d_sightings.end(),
                                std::clamp(place, begin, std::max(begin, end)));
    };
    for (const heard_signal& signal : d_signals)
        if (signal.is_certain || any)
            places.insert(places.end(), at(signal.begin), at(signal.end));
    return places;
}

} // namespace gr::blindturbo
