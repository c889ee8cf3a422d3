// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/tillich_scores.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/tillich_scores.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr int fraction_bits = 23;
constexpr std::int32_t exponent_bias = 127;

void tillich_scores(const tillich_task& task, float* scores)
{
    constexpr hn::ScalableTag<float> df;
    constexpr hn::RebindToSigned<decltype(df)> di;
    constexpr hn::Rebind<std::uint16_t, decltype(df)> du16;
    constexpr std::size_t lanes = MaxLanes(df);
    constexpr std::size_t vectors = tillich_tile / lanes;
    const auto one = Set(df, 1);
    const auto fraction_mask = BitCast(df, Set(di, (1 << fraction_bits) - 1));

    // One logarithm at the end serves a product whose exponent is kept apart.
    hn::Vec<decltype(df)> products[vectors];
    hn::Vec<decltype(di)> exponents[vectors];
    for (std::size_t v = 0; v < vectors; ++v) {
        products[v] = one;
        exponents[v] = Zero(di);
    }
    std::int32_t bias = 0;
    for (std::size_t frame = 0; frame < task.frames; bias += exponent_bias) {
        for (const auto end = std::min(task.frames, frame + task.safe_run); frame < end;
             ++frame) {
            const auto if_zero = Set(df, task.weights[frame][0]);
            const auto if_one = Set(df, task.weights[frame][1] * packed_odds::unit);
            const std::uint16_t* odds = task.odds + frame * tillich_tile;
            for (std::size_t v = 0; v < vectors; ++v) {
                const auto packed = PromoteTo(di, Load(du16, odds + v * lanes));
                const auto scaled =
                    BitCast(df, hn::ShiftLeft<packed_odds::shift>(packed));
                products[v] *= MulAdd(if_one, scaled, if_zero);
            }
        }
        for (std::size_t v = 0; v < vectors; ++v) {
            exponents[v] += hn::ShiftRight<fraction_bits>(BitCast(di, products[v]));
            products[v] = OrAnd(one, products[v], fraction_mask);
        }
    }
    const auto log_two = Set(df, std::log(2.0F));
    for (std::size_t v = 0; v < vectors; ++v) {
        const auto whole = MulSub(ConvertTo(df, exponents[v] - Set(di, bias)), log_two,
                                  LoadU(df, task.offsets + v * lanes));
        StoreU(whole + hn::Log(df, products[v]), df, scores + v * lanes);
    }
}

score_summary summarize_scores(const float* scores, std::size_t count)
{
    const hn::ScalableTag<float> df;
    const std::size_t whole = count - count % Lanes(df);

    auto highest =
        Set(df, *std::max_element(scores + std::min(whole, count - 1), scores + count));
    auto total = Zero(df);
    for (std::size_t index = 0; index < whole; index += Lanes(df)) {
        const auto score = LoadU(df, scores + index);
        highest = Max(highest, score);
        total += score;
    }
    highest = MaxOfLanes(df, highest);
    std::size_t first = 0;
    while (first < whole && AllFalse(df, LoadU(df, scores + first) == highest))
        first += Lanes(df);
    const std::size_t best =
        std::find(scores + first, scores + count - 1, GetLane(highest)) - scores;

    // Squares are summed about a rough mean, or a float would lose the deviation.
    const float centre = whole > 0 ? GetLane(SumOfLanes(df, total)) / whole : scores[0];
    auto sums = Zero(df);
    auto squares = Zero(df);
    for (std::size_t index = 0; index < whole; index += Lanes(df)) {
        const auto distance = LoadU(df, scores + index) - Set(df, centre);
        sums += distance;
        squares = MulAdd(distance, distance, squares);
    }
    const double lead = scores[best] - centre;
    double sum = GetLane(SumOfLanes(df, sums)) - lead;
    double square = GetLane(SumOfLanes(df, squares)) - lead * lead;
    for (std::size_t index = whole; index < count; ++index) {
        const double distance = scores[index] - centre;
        sum += distance;
        square += distance * distance;
    }
    const auto others = static_cast<double>(count - 1);
    const double shift = sum / others;
    return { best, centre + shift,
             std::sqrt(std::max(0.0, square / others - shift * shift)) };
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

BLINDTURBO_DISPATCH(tillich_scores);
BLINDTURBO_DISPATCH(summarize_scores);

void tillich_scores_plain(const tillich_task& task, float* scores)
{
    for (std::size_t candidate = 0; candidate < tillich_tile; ++candidate) {
        double score = -task.offsets[candidate];
        for (std::size_t frame = 0; frame < task.frames; ++frame) {
            const double odds =
                packed_odds::unpack(task.odds[frame * tillich_tile + candidate]);
            score += std::log(task.weights[frame][0] + task.weights[frame][1] * odds);
        }
        scores[candidate] = score;
    }
}

score_summary summarize_scores_plain(const float* scores, std::size_t count)
{
    score_summary summary;
    summary.best = std::max_element(scores, scores + count) - scores;
    const auto others = static_cast<double>(count - 1);
    for (std::size_t index = 0; index < count; ++index)
        summary.mean += index == summary.best ? 0 : scores[index] / others;
    double squares = 0;
    for (std::size_t index = 0; index < count; ++index)
        squares += index == summary.best ? 0 : std::pow(scores[index] - summary.mean, 2);
    summary.deviation = std::sqrt(squares / others);
    return summary;
}

} // namespace gr::blindturbo::kernels
#endif
