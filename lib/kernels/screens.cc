// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/screens.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/screens.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernels/lane_masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<std::int32_t, screen_block> di;
constexpr hn::RebindToUnsigned<decltype(di)> du;
using integers = hn::Vec<decltype(di)>;

/*!
 * Adds to each lane the dot product of its four bytes and four signed weights. The bytes
 * are below 128, so two products fit 16 bits, and a byte may be read as signed.
 * `HWY_TARGET <= X` holds for X and for every better x86 target, present or future.
 */
HWY_INLINE integers add_byte_products(integers sum, integers bytes, integers weights)
{
#if HWY_TARGET <= HWY_SSE4 && HWY_MAJOR * 100 + HWY_MINOR >= 101
    const auto left = BitCast(hn::Repartition<std::uint8_t, decltype(di)>(), bytes);
    const auto right = BitCast(hn::Repartition<std::int8_t, decltype(di)>(), weights);
    if (HWY_TARGET <= HWY_AVX3_DL)
        return SumOfMulQuadAccumulate(di, left, right, sum);
    // Without VNNI that operation takes the long way, to allow for bytes up to 255.
    const hn::Repartition<std::int16_t, decltype(di)> d16;
    return sum +
           WidenMulPairwiseAdd(di, SatWidenMulPairwiseAdd(d16, left, right), Set(d16, 1));
#elif HWY_TARGET <= HWY_AVX3_DL
    // Highway 1.0.3 checks the processor for VNNI, but does not enable the intrinsic.
    asm("vpdpbusd %2, %1, %0" : "+v"(sum.raw) : "v"(bytes.raw), "v"(weights.raw));
    return sum;
#elif HWY_TARGET <= HWY_AVX3
    return sum + integers{ _mm512_madd_epi16(_mm512_maddubs_epi16(bytes.raw, weights.raw),
                                             _mm512_set1_epi16(1)) };
#elif HWY_TARGET <= HWY_AVX2
    return sum + integers{ _mm256_madd_epi16(_mm256_maddubs_epi16(bytes.raw, weights.raw),
                                             _mm256_set1_epi16(1)) };
#elif HWY_ARCH_ARM_A64 && HWY_TARGET < HWY_EMU128 // any kind of NEON; SVE is not built
    const int8x16_t left = vreinterpretq_s8_s32(bytes.raw);
    const int8x16_t right = vreinterpretq_s8_s32(weights.raw);
    return integers(
        vpadalq_s16(sum.raw, vpaddq_s16(vmull_s8(vget_low_s8(left), vget_low_s8(right)),
                                        vmull_high_s8(left, right))));
#else
    for (int shift = 0; shift < 32; shift += 8)
        sum += hn::ShiftRight<24>(ShiftLeftSame(bytes, shift)) *
               hn::ShiftRight<24>(ShiftLeftSame(weights, shift));
    return sum;
#endif
}

void byte_scores(const byte_job& job, std::int32_t* scores)
{
    const auto [table, blocks, words, used_words, factor, weights] = job;
    const std::size_t block_size = (1 + words) * screen_block;
    for (std::size_t block = 0; block < blocks; block += screen_group) {
        for (std::size_t lane = 0; lane < screen_block; lane += Lanes(di)) {
            const std::uint32_t* columns = table + block * block_size + lane;
            integers sums[screen_group];
            for (std::size_t k = 0; k < screen_group; ++k)
                sums[k] =
                    BitCast(di, Load(du, columns + k * block_size)) * Set(di, factor);
            for (std::size_t word = 0; word < used_words; ++word) {
                columns += screen_block;
                std::int32_t four = 0;
                std::memcpy(&four, weights + sizeof four * word, sizeof four);
                for (std::size_t k = 0; k < screen_group; ++k)
                    sums[k] = add_byte_products(
                        sums[k], BitCast(di, Load(du, columns + k * block_size)),
                        Set(di, four));
            }
            for (std::size_t k = 0; k < screen_group; ++k)
                Store(sums[k], di, scores + (block + k) * screen_block + lane);
        }
    }
}

std::int32_t highest_score(const std::int32_t* scores, std::size_t count)
{
    auto highest = Load(di, scores);
    for (std::size_t index = 0; index < count; index += Lanes(di))
        highest = Max(highest, Load(di, scores + index));
    return GetLane(MaxOfLanes(di, highest));
}

void list_scores(const std::int32_t* scores, std::size_t first, std::size_t count,
                 std::int32_t least, std::vector<std::int32_t>& found)
{
    for (std::size_t index = first; index < first + count; index += Lanes(di))
        for (auto lanes = lane_mask(di, Load(di, scores + index) > Set(di, least - 1));
             lanes != 0; lanes &= lanes - 1)
            found.push_back(index + hwy::Num0BitsBelowLS1Bit_Nonzero32(lanes));
}

HWY_NOINLINE void report_pairs(const pair_job& job, std::size_t column,
                               const std::int32_t* distances,
                               std::vector<column_pair>& found)
{
    for (std::size_t row = 0; row < pair_rows; ++row) {
        for (std::size_t lane = 0; lane < Lanes(di); ++lane) {
            const std::int32_t distance = distances[row * screen_block + lane];
            const auto first = static_cast<std::int32_t>(job.first_row + row);
            const auto second = static_cast<std::int32_t>(column + lane);
            if (distance <= job.limit && first < second && column + lane < job.columns)
                found.push_back({ distance, first, second });
        }
    }
}

void close_pairs(const pair_job& job, std::vector<column_pair>& found)
{
    const std::size_t words = job.words;
    std::vector<std::uint32_t> probes(words * pair_rows);
    for (std::size_t word = 0; word < words; ++word)
        for (std::size_t row = 0; row < pair_rows; ++row)
            probes[word * pair_rows + row] =
                job.table[table_place(job.first_row + row, word, words)] ^
                job.target[word];

    const auto too_far = Set(di, job.limit + 1);
    const std::size_t start = job.first_row - job.first_row % Lanes(di);
    for (std::size_t column = start; column < job.columns; column += Lanes(di)) {
        const std::uint32_t* bits = job.table + table_place(column, 0, words);
        integers sums[pair_rows] = { Zero(di), Zero(di), Zero(di), Zero(di) };
        for (std::size_t word = 0; word < words; ++word) {
            const auto theirs = Load(du, bits + word * screen_block);
            for (std::size_t row = 0; row < pair_rows; ++row)
                sums[row] +=
                    BitCast(di, PopulationCount(Xor(
                                    theirs, Set(du, probes[word * pair_rows + row]))));
        }
        if (HWY_LIKELY(AllFalse(di, Min(Min(sums[0], sums[1]), Min(sums[2], sums[3])) <
                                        too_far)))
            continue;
        HWY_ALIGN std::int32_t distances[pair_rows * screen_block];
        for (std::size_t row = 0; row < pair_rows; ++row)
            Store(sums[row], di, distances + row * screen_block);
        report_pairs(job, column, distances, found);
    }
}

std::int32_t conflict(const std::int8_t* first, const std::int8_t* second,
                      std::size_t width)
{
    const hn::Rebind<std::int8_t, decltype(di)> d8;
    auto sum = Zero(di);
    for (std::size_t frame = 0; frame < width; frame += Lanes(d8)) {
        const auto left = LoadU(d8, first + frame);
        const auto right = Neg(LoadU(d8, second + frame));
        const auto cost = Max(Max(Min(left, right), Neg(Max(left, right))), Zero(d8));
        sum += PromoteTo(di, cost);
    }
    return GetLane(SumOfLanes(di, sum));
}

std::size_t bit_distance(const std::uint64_t* first, const std::uint64_t* second,
                         std::size_t words)
{
    const hn::ScalableTag<std::uint64_t> d64;
    const std::size_t whole = words - words % Lanes(d64);
    auto sum = Zero(d64);
    for (std::size_t word = 0; word < whole; word += Lanes(d64))
        sum += PopulationCount(Xor(LoadU(d64, first + word), LoadU(d64, second + word)));
    return GetLane(SumOfLanes(d64, sum)) +
           bit_distance_plain(first + whole, second + whole, words - whole);
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

BLINDTURBO_DISPATCH(byte_scores);
BLINDTURBO_DISPATCH(highest_score);
BLINDTURBO_DISPATCH(list_scores);
BLINDTURBO_DISPATCH(close_pairs);
BLINDTURBO_DISPATCH(conflict);
BLINDTURBO_DISPATCH(bit_distance);

std::size_t bit_distance_plain(const std::uint64_t* first, const std::uint64_t* second,
                               std::size_t words)
{
    std::size_t distance = 0;
    for (std::size_t word = 0; word < words; ++word)
        distance += __builtin_popcountll(first[word] ^ second[word]);
    return distance;
}

void byte_scores_plain(const byte_job& job, std::int32_t* scores)
{
    const auto [table, blocks, words, used_words, factor, weights] = job;
    for (std::size_t column = 0; column < blocks * screen_block; ++column) {
        scores[column] =
            static_cast<std::int32_t>(table[table_place(column, 0, 1 + words)]) * factor;
        for (std::size_t frame = 0; frame < 4 * used_words; ++frame) {
            const std::uint32_t word =
                table[table_place(column, 1 + frame / 4, 1 + words)];
            scores[column] +=
                static_cast<int>(word >> frame % 4 * 8 & 0xff) * weights[frame];
        }
    }
}

std::int32_t highest_score_plain(const std::int32_t* scores, std::size_t count)
{
    return *std::max_element(scores, scores + count);
}

void list_scores_plain(const std::int32_t* scores, std::size_t first, std::size_t count,
                       std::int32_t least, std::vector<std::int32_t>& found)
{
    for (std::size_t index = first; index < first + count; ++index)
        if (scores[index] >= least)
            found.push_back(index);
}

void close_pairs_plain(const pair_job& job, std::vector<column_pair>& found)
{
    for (auto first = job.first_row; first < job.first_row + pair_rows; ++first) {
        for (auto second = first + 1; second < job.columns; ++second) {
            std::int32_t distance = 0;
            for (std::size_t word = 0; word < job.words; ++word)
                distance += __builtin_popcount(
                    job.table[table_place(first, word, job.words)] ^
                    job.table[table_place(second, word, job.words)] ^ job.target[word]);
            if (distance <= job.limit)
                found.push_back({ distance, static_cast<std::int32_t>(first),
                                  static_cast<std::int32_t>(second) });
        }
    }
}

std::int32_t conflict_plain(const std::int8_t* first, const std::int8_t* second,
                            std::size_t width)
{
    std::int32_t sum = 0;
    for (std::size_t frame = 0; frame < width; ++frame)
        if (first[frame] * second[frame] < 0)
            sum += std::min(std::abs(first[frame]), std::abs(second[frame]));
    return sum;
}

} // namespace gr::blindturbo::kernels
#endif
