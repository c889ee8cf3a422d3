// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/search_context.h"

#include "identification/parity_check.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo::identification {

namespace {

//! Above the longest CCSDS frame. The work grows with its square; giving K lifts it.
constexpr std::size_t max_blind_period = std::size_t{ 1 } << 16;

} // namespace

stretch possible_periods(const identification_hints& hints, stretch widths)
{
    if (!hints.information_bits)
        return { min_width * min_information_bits, max_blind_period + 1 };

    std::size_t narrowest = hints.pattern.empty() ? widths.begin : SIZE_MAX;
    std::size_t widest = hints.pattern.empty() ? widths.end - 1 : 0;
    for (const auto& bit_time : hints.pattern) {
        narrowest = std::min(narrowest, bit_time.size());
        widest = std::max(widest, bit_time.size());
    }
    constexpr std::size_t longest_tail =
        2 * max_encoder_memory * (1 + max_encoder_parities);
    const std::size_t marker = hints.marker ? hints.marker->size() : max_marker_bits;
    return { std::max(min_information_bits, narrowest * *hints.information_bits),
             widest * *hints.information_bits + longest_tail + marker + 1 };
}

std::string deviations_text(double deviations)
{
    return std::to_string(std::lround(deviations)) + " standard deviations";
}

} // namespace gr::blindturbo::identification
