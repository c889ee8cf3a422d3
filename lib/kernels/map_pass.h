// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/trellis.h"

namespace gr::blindturbo {

//! Frames that are worked on side by side. Arrays hold this many floats for each step.
constexpr std::size_t batch_lanes = 16;
constexpr std::uint32_t every_lane = (1U << batch_lanes) - 1;

//! Beyond this a log-likelihood ratio counts as certain: e^-40 still multiplies in a
//! float.
constexpr float max_llr = 40;

namespace kernels {

//! One BCJR pass over a batch; class bcjr says what the arrays mean.
struct map_job {
    const trellis* machine;
    std::size_t steps;
    const float* input;
    const float* parity;
    float* extrinsic;                 //!< may be null
    float* fit;                       //!< may be null
    float* scratch;                   //!< map_scratch_size() floats
    std::uint32_t lanes = every_lane; //!< a mask of those that are wanted
};

std::size_t map_scratch_size(const trellis& machine, std::size_t steps);

void map_pass(const map_job& job);
void map_pass_plain(const map_job& job);

} // namespace kernels
} // namespace gr::blindturbo
