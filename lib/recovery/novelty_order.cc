// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/novelty_order.h"

#include "kernels/screens.h"

#include <cmath>
#include <random>
#include <unordered_map>

namespace gr::blindturbo {
namespace {

// Decoding errors come in bursts, and so their number scatters by many times its root.
constexpr double error_deviations = 12;
// Errors in this share of a frame could hide anything, so such a frame counts as new.
constexpr double opaque_share = 0.25;

} // namespace

novelty_order::novelty_order(const frame_survey& survey, std::size_t bits)
    : d_bits(bits), d_frames(survey.list())
{
    for (const auto* frame : d_frames)
        d_novelty.push_back(bits / 2.0F - frame->errors);
}

std::size_t novelty_order::extend(std::size_t count)
{
    count = std::min(count, d_frames.size());
    for (; d_ordered < count; ++d_ordered) {
        const auto most =
            std::max_element(d_novelty.begin() + d_ordered, d_novelty.end());
        std::swap(d_frames[d_ordered], d_frames[most - d_novelty.begin()]);
        std::swap(d_novelty[d_ordered], *most);
        const auto& taken = *d_frames[d_ordered];
        for (auto other = d_ordered + 1; other < d_frames.size(); ++other) {
            const auto& frame = *d_frames[other];
            const std::size_t distance = kernels::bit_distance(
                taken.guess.data(), frame.guess.data(), taken.guess.size());
            // Decoding errors make frames look different that are not.
            d_novelty[other] =
                std::min(d_novelty[other], distance - taken.errors - frame.errors);
        }
    }
    return count;
}

frame_list novelty_order::first(std::size_t count)
{
    return { d_frames.begin(), d_frames.begin() + extend(count) };
}

frame_list novelty_order::after(std::size_t count)
{
    frame_list rest(d_frames.begin() + extend(count), d_frames.end());
    std::sort(rest.begin(), rest.end(),
              [](auto* a, auto* b) { return a->index < b->index; });
    return rest;
}

std::size_t novelty_order::distinct_count(std::size_t most)
{
    for (std::size_t rank = 0; rank < std::min(most, d_frames.size()); ++rank) {
        extend(rank + 1);
        const bool within_noise =
            d_novelty[rank] < 0.5 + error_deviations * std::sqrt(d_frames[rank]->errors);
        if (rank > 0 && within_noise && changed_share(rank) < opaque_share)
            return rank;
    }
    return std::min(most, d_frames.size());
}

double novelty_order::changed_share(std::size_t rank) const
{
    return (d_novelty[rank] + 2 * d_frames[rank]->errors) / d_bits;
}

double novelty_order::diversity(std::size_t count)
{
    double entropy = 0;
    for (std::size_t rank = 0, end = extend(count); rank < end; ++rank) {
        const double changed = std::min(0.5, changed_share(rank));
        if (changed > 0)
            entropy -=
                changed * std::log2(changed) + (1 - changed) * std::log2(1 - changed);
    }
    return entropy;
}

std::size_t novelty_order::tied_columns(std::size_t count)
{
    std::vector<std::uint64_t> hashes(d_frames.front()->guess.size() * 64);
    std::mt19937_64 generator;
    for (const auto* frame : first(count)) {
        const std::uint64_t key = generator();
        for (std::size_t bit = 0; bit < hashes.size(); ++bit)
            hashes[bit] ^= (frame->guess[bit / 64] >> bit % 64 & 1) * key;
    }
    std::unordered_map<std::uint64_t, std::size_t> columns_with;
    for (const auto hash : hashes)
        ++columns_with[hash];
    const std::size_t tied = std::count_if(
        hashes.begin(), hashes.end(), [&](auto hash) { return columns_with[hash] > 1; });
    // The padding of `guess` is tied with itself.
    return tied - std::min(tied, hashes.size() - d_bits);
}

} // namespace gr::blindturbo
