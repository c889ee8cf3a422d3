// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/map_pass.h"

#include <array>
#include <vector>

/*!
 * Rounding, hard decisions and the codeword test's sums. Float arrays are aligned rows of
 * batch_lanes LLRs; bit `lane` of a mask belongs to that lane.
 */
namespace gr::blindturbo::kernels {

//! bytes[row · stride + lane] = round(clamp(llrs[row][lane] · scale, ±127)), or 0 if the
//! product is not finite. These rows need not be aligned.
void round_llrs_plain(const float* llrs, std::size_t rows, float scale,
                      std::int8_t* bytes, std::size_t stride);
extern vectorized<round_llrs_plain> round_llrs;

struct decision_job {
    const std::int32_t* entries; //!< [step] the bit, or negative to skip the step
    std::size_t steps;
    const float* of_bit;
    const float* of_step;
    float trust;              //!< the most that each decoder takes from the other
    std::uint16_t* decisions; //!< [bit] receives the lanes that say 1
};

//! Returns the lanes in which the two decoders decide some bit differently.
std::uint16_t decide_plain(const decision_job& job);
extern vectorized<decide_plain> decide;

using lane_floats = std::array<float, batch_lanes>;

struct lane_moments {
    lane_floats count{}; //!< of the terms that are not 0
    lane_floats sum{};
    lane_floats squares{};
};

struct agreement_sums {
    lane_floats total{};
    lane_moments limited;     //!< of all, each held within ±limit
    lane_moments unsaturated; //!< of those within ±max_llr, which leaves out impulses
};

//! Turns each row of `llrs` into agreements: negated in the lanes where `word` has a 0.
//! `sums` gains them.
void sign_by_word_plain(const std::vector<std::uint16_t>& word, float* llrs, float limit,
                        agreement_sums& sums);
extern vectorized<sign_by_word_plain> sign_by_word;

//! Page's CUSUM test on one encoder. Agreements are held within ±limit; a 0 is skipped.
struct cusum_job {
    std::size_t steps = 0;
    unsigned parities = 0;
    const float* input = nullptr;  //!< [step] the agreement of the information symbol
    const float* parity = nullptr; //!< [step][output]
    float limit = 0;
    lane_floats input_level{};
    lane_floats parity_level{};
    lane_floats threshold{};
};

/*!
 * The lanes with a stretch in which the parities fall short of their level by more than
 * the threshold in all, while the inputs exceed theirs by half as much.
 */
std::uint16_t cusum_alarms_plain(const cusum_job& job);
extern vectorized<cusum_alarms_plain> cusum_alarms;

//! Units in a nat. The sums are integers, so that the order of batches cannot matter.
constexpr float sum_units = 8;

//! sums[symbols[row]] gains the row's `lanes`, each held between `low` and `high`. A row
//! whose symbol is negative is skipped.
void add_by_symbol_plain(const std::vector<std::int32_t>& symbols, const float* rows,
                         float low, float high, std::uint16_t lanes, std::int64_t* sums);
extern vectorized<add_by_symbol_plain> add_by_symbol;

} // namespace gr::blindturbo::kernels
