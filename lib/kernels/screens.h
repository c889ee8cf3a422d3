// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/dispatch.h"

#include <cstddef>
#include <cstdint>
#include <vector>

/*!
 * Cheap integer scans that narrow down recovery's candidates before exact scoring. A
 * column is one information bit's values in all the frames. A table holds 32-bit words as
 * [column / screen_block][word][column % screen_block], and is aligned to 64 bytes.
 */
namespace gr::blindturbo::kernels {

//! Columns side by side: the words of the widest vector.
constexpr std::size_t screen_block = 16;
//! Blocks that byte_scores takes together, so that their sums do not wait for each other.
//! Tables and scores are padded to a multiple.
constexpr std::size_t screen_group = 4;

constexpr std::size_t table_place(std::size_t column, std::size_t word, std::size_t words)
{
    return (column / screen_block * words + word) * screen_block + column % screen_block;
}

struct byte_job {
    //! Each column has an integer in word 0, and then `words` words of bytes below 128.
    const std::uint32_t* table;
    std::size_t blocks;
    std::size_t words;
    std::size_t used_words;     //!< the first so many count
    std::int32_t factor;        //!< for the integer
    const std::int8_t* weights; //!< one for each byte
};

//! scores[column] = factor · integer[column] + Σ_i weights[i] · byte[column][i]
void byte_scores_plain(const byte_job& job, std::int32_t* scores);
extern vectorized<byte_scores_plain> byte_scores;

//! The largest of `count` scores. `count` is a multiple of screen_block, here and below.
std::int32_t highest_score_plain(const std::int32_t* scores, std::size_t count);
extern vectorized<highest_score_plain> highest_score;

//! Appends, in order, the indices from `first` on whose scores are at least `least`.
void list_scores_plain(const std::int32_t* scores, std::size_t first, std::size_t count,
                       std::int32_t least, std::vector<std::int32_t>& found);
extern vectorized<list_scores_plain> list_scores;

struct column_pair {
    std::int32_t distance;
    std::int32_t first;
    std::int32_t second; //!< above `first`
};

//! Columns that one call of close_pairs compares with all the later ones. They share each
//! load, and their sums still fit the registers.
constexpr std::size_t pair_rows = 4;

struct pair_job {
    const std::uint32_t* table; //!< of bits
    std::size_t columns;
    std::size_t words;
    const std::uint32_t* target; //!< `words` long
    std::size_t first_row;       //!< a multiple of pair_rows
    std::int32_t limit;
};

//! Appends the pairs with distance = popcount(first ⊕ second ⊕ target) ≤ limit.
void close_pairs_plain(const pair_job& job, std::vector<column_pair>& found);
extern vectorized<close_pairs_plain> close_pairs;

/*!
 * Σ min(|first[i]|, |second[i]|) over the i where two rows of LLRs differ in sign: the
 * max-log cost of calling them the same bits. No LLR is -128; `width` is a multiple
 * of 16.
 */
std::int32_t conflict_plain(const std::int8_t* first, const std::int8_t* second,
                            std::size_t width);
extern vectorized<conflict_plain> conflict;

//! Σ popcount(first[i] ⊕ second[i]): the Hamming distance.
std::size_t bit_distance_plain(const std::uint64_t* first, const std::uint64_t* second,
                               std::size_t words);
extern vectorized<bit_distance_plain> bit_distance;

} // namespace gr::blindturbo::kernels
