// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/map_pass.h"

namespace gr::blindturbo::kernels {

/*!
 * What one decoder tells the other is limited to this many nats, so that a decoder whose
 * parities refute the other one overrules it, and a wrong interleaver shows as a
 * conflict. At 12, noise alone would overrule the truth in one frame of 10^4.
 */
constexpr float map_exchange_limit = 17;

//! The step between two MAP passes. Float arrays hold batch_lanes values for each step.
struct map_exchange_job {
    std::size_t bits;
    const std::int32_t* order;      //!< [step] the information bit at each step
    const std::int32_t* other_step; //!< [step] where the other decoder has that bit
    const float* systematic;        //!< [bit]
    const float* input;             //!< [step]
    const float* extrinsic;         //!< [step]
    float* other_input;             //!< receives systematic + extrinsic
    std::uint32_t* decisions;       //!< [bit] a mask of the lanes that say 1
    float* weakest;                 //!< the least size of a ratio behind `decisions`
};

void map_exchange(const map_exchange_job& job);
void map_exchange_plain(const map_exchange_job& job);

} // namespace gr::blindturbo::kernels
