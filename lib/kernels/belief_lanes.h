// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/map_pass.h"

/*!
 * What recovery does with ratios between MAP passes. Float arrays are aligned rows of
 * batch_lanes; bit `lane` of a mask belongs to that lane.
 */
namespace gr::blindturbo::kernels {

//! Rounds `scale` times each ratio to a byte within ±127. Rows of bytes are `stride`
//! apart.
void round_ratios(const float* ratios, std::size_t rows, float scale, std::int8_t* bytes,
                  std::size_t stride);
void round_ratios_plain(const float* ratios, std::size_t rows, float scale,
                        std::int8_t* bytes, std::size_t stride);

struct decision_job {
    const std::int32_t* entries; //!< [step] the bit, or negative to skip the step
    std::size_t steps;
    const float* of_bit;
    const float* of_step;
    float trust;              //!< the most that each decoder takes from the other
    std::uint16_t* decisions; //!< [bit] receives the lanes that say 1
};

//! Returns the lanes in which the two decoders decide some bit differently.
std::uint16_t decide(const decision_job& job);
std::uint16_t decide_plain(const decision_job& job);

struct word_job {
    const std::uint16_t* word; //!< [row] the lanes that sent 1
    std::size_t rows;
    float* ratios;         //!< signed in place, to be positive where they follow the word
    const float* expected; //!< [lane] what a symbol that was sent is held to
    float limit;           //!< of what one symbol counts for
    float* deficit;        //!< [lane] receives the most that any stretch falls short
    float* total;          //!< [lane] gains the sum of the signed ratios
};

void follow_word(const word_job& job);
void follow_word_plain(const word_job& job);

//! Sums are integers, so that they do not depend on the order of the batches.
constexpr float place_sum_steps = 8;

struct place_job {
    const float* ratios;
    const std::int32_t* places; //!< [row] where its sum goes, or negative to skip it
    std::size_t rows;
    const float* counted; //!< [lane] 1 or 0
    float limit;          //!< of what one ratio counts for
    std::int32_t* sums;   //!< in units of 1 / place_sum_steps
};

void add_by_place(const place_job& job);
void add_by_place_plain(const place_job& job);

} // namespace gr::blindturbo::kernels
