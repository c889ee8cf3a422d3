// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/value_ranks.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace gr::blindturbo {
namespace {

// A quantizer's level is not this many times as common as both of its neighbours.
constexpr double lone_level_ratio = 4;

// Knots lie this far apart in rank, and in the tails this share of the way to the end.
// Closer ones would follow the sample's noise, and slow the map.
constexpr double bulk_step = 0.025;
constexpr double tail_step = 0.3;

// Two distributions differ if a quantile's rank moves by this much, which takes about a
// decibel of gain, and by this many deviations more. Less would follow a fade more
// closely, but learn from fewer frames.
constexpr double rank_tolerance = 0.03;
constexpr double rank_deviations = 4;

bool zero_is_erasure(const std::vector<float>& sorted, const frame_pointers& frames,
                     std::size_t length)
{
    const auto share_of = [&](float value) {
        const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), value);
        return static_cast<double>(last - first) / sorted.size();
    };
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), 0.0F);
    if (first == last)
        return true;
    // Beside a single other value, it is one of a hard decision's two.
    if ((first == sorted.begin() && (last == sorted.end() || *last == sorted.back())) ||
        (last == sorted.end() && *(first - 1) == sorted.front()))
        return false;
    std::size_t unsent = 0;
    for (std::size_t place = 0; place < length; ++place)
        unsent += is_always_zero(frames, place) ? 1 : 0;
    if (frames.size() >= frames_to_show_unsent && 2.0 * unsent / length > share_of(0))
        return true;
    return first != sorted.begin() && last != sorted.end() &&
           share_of(0) >
               lone_level_ratio * std::max(share_of(*(first - 1)), share_of(*last));
}

} // namespace

std::vector<float> spread_sample(const frame_pointers& frames, std::size_t length,
                                 std::size_t count)
{
    const std::size_t total = frames.size() * length;
    count = std::min(count, total);
    std::vector<float> sample;
    if (count == 0)
        return sample;
    sample.reserve(count);
    // Steps of the golden ratio within each share keep in time with no pattern of a code.
    constexpr std::uint32_t golden_ratio = 0x9e3779b9;
    std::uint32_t phase = 0;
    const double width = static_cast<double>(total) / count;
    auto frame = frames.begin();
    std::size_t frame_start = 0;
    for (std::size_t share = 0, first = 0; share < count;
         ++share, phase += golden_ratio) {
        const auto next = std::min(total, static_cast<std::size_t>((share + 1) * width));
        const std::size_t place = first + (std::uint64_t{ next - first } * phase >> 32);
        for (; place - frame_start >= length; frame_start += length)
            ++frame;
        if (const float symbol = (*frame)[place - frame_start]; std::isfinite(symbol))
            sample.push_back(symbol);
        first = next;
    }
    return sample;
}

frame_pointers pointers_to(frames_view frames)
{
    frame_pointers list(frames.count);
    for (std::size_t index = 0; index < frames.count; ++index)
        list[index] = frames.frame(index);
    return list;
}

bool has_both_signs(const float* symbols, std::size_t count)
{
    return std::any_of(symbols, symbols + count, [](float x) { return x < 0; }) &&
           std::any_of(symbols, symbols + count, [](float x) { return x > 0; });
}

bool is_always_zero(const frame_pointers& frames, std::size_t place)
{
    return std::all_of(frames.begin(), frames.end(),
                       [=](const float* frame) { return frame[place] == 0; });
}

bool sort_for_ranks(std::vector<float>& sample, const frame_pointers& frames,
                    std::size_t length)
{
    std::sort(sample.begin(), sample.end());
    if (!zero_is_erasure(sample, frames, length))
        return false;
    sample.erase(std::remove(sample.begin(), sample.end(), 0.0F), sample.end());
    return true;
}

std::vector<knot> knots_of(const std::vector<float>& sorted)
{
    const auto size = static_cast<double>(sorted.size());
    std::vector<knot> knots;
    const auto add = [&](std::size_t index) {
        const auto [low, high] =
            std::equal_range(sorted.begin(), sorted.end(), sorted[index]);
        knots.push_back(
            { *low, (low - sorted.begin()) / size, (high - sorted.begin()) / size });
        return std::pair<std::size_t, std::size_t>(low - sorted.begin(),
                                                   high - sorted.begin());
    };
    for (std::size_t rank = 0; 2 * rank < sorted.size();) {
        for (const std::size_t index : { rank, sorted.size() - 1 - rank }) {
            const auto [low, high] = add(index);
            if (high - low > 1 && low > 0)
                add(low - 1);
            if (high - low > 1 && high < sorted.size())
                add(high);
        }
        rank +=
            1 + static_cast<std::size_t>(std::min(bulk_step * size, tail_step * rank));
    }
    std::sort(knots.begin(), knots.end(),
              [](const knot& a, const knot& b) { return a.value < b.value; });
    knots.erase(
        std::unique(knots.begin(), knots.end(),
                    [](const knot& a, const knot& b) { return a.value == b.value; }),
        knots.end());
    return knots;
}

quantile_signature::quantile_signature(std::vector<float> sample, bool by_size)
    : d_sample_size(sample.size()), d_by_size(by_size)
{
    if (sample.empty())
        return;
    for (float& value : sample)
        value = by_size ? std::abs(value) : value;
    const auto share_that = [&](const auto& holds) {
        return static_cast<double>(std::count_if(sample.begin(), sample.end(), holds)) /
               sample.size();
    };
    for (std::size_t index = 0; index < d_quantiles.size(); ++index) {
        const auto place =
            sample.begin() + (2 * index + 1) * sample.size() / (2 * d_quantiles.size());
        std::nth_element(sample.begin(), place, sample.end());
        const float value = *place;
        d_quantiles[index] = { value, share_that([=](float x) { return x < value; }),
                               share_that([=](float x) { return x > value; }) };
    }
}

bool quantile_signature::matches(const float* symbols, std::size_t count) const
{
    unsigned finite = 0;
    unsigned lowest = 0;
    unsigned highest = 0;
    for (std::size_t index = 0; index < count; ++index) {
        const float value = d_by_size ? std::abs(symbols[index]) : symbols[index];
        finite += std::isfinite(value) ? 1 : 0;
        lowest += value == -HUGE_VALF ? 1 : 0;
        highest += value == HUGE_VALF ? 1 : 0;
    }
    if (finite == 0 || d_sample_size == 0)
        return true;
    const double allowed =
        rank_tolerance +
        rank_deviations * std::sqrt(0.25 / finite + 0.25 / d_sample_size);
    return std::all_of(d_quantiles.begin(), d_quantiles.end(), [&](const quantile& each) {
        unsigned below = 0;
        unsigned above = 0;
        for (std::size_t index = 0; index < count; ++index) {
            const float value = d_by_size ? std::abs(symbols[index]) : symbols[index];
            below += value < each.value ? 1 : 0;
            above += value > each.value ? 1 : 0;
        }
        return std::abs(below - lowest - each.below * finite) <= allowed * finite &&
               std::abs(above - highest - each.above * finite) <= allowed * finite;
    });
}

} // namespace gr::blindturbo
