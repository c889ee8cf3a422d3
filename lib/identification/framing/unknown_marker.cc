// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/framing/frame_search.h"
#include "identification/soft_signs.h"

#include <algorithm>
#include <climits>
#include <cmath>

namespace gr::blindturbo::identification {

namespace {

using bits = std::vector<std::uint8_t>;

//! A single constant byte before the frames may as well belong to their tail.
constexpr std::size_t shortest_unknown_marker = 16;
//! Enough to tell a constant symbol from a varying one at any noise that a code survives.
constexpr std::size_t averaged_frames = 256;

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
