// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/trellis.h"
#include "kernels/dispatch.h"

// The exact (MAP) decoder's kernels. An LLR is log(P(1) / P(0)), in nats. Float arrays
// hold batch_lanes values for each step or bit, and are aligned to 64 bytes.
namespace gr::blindturbo {

//! Frames that are worked on side by side: the floats of the widest vector.
constexpr std::size_t batch_lanes = 16;
constexpr std::uint32_t every_lane = (1U << batch_lanes) - 1;

//! Beyond this an LLR counts as certain: e^-40 still multiplies in a float.
constexpr float max_llr = 40;

namespace kernels {

//! Forward metrics are kept once in this many steps, and computed again on the way back,
//! so that the working set stays in the first-level cache however long the frame is.
constexpr std::size_t map_window = 16;

inline std::size_t map_scratch_size(const trellis& machine, std::size_t steps)
{
    return (steps / map_window + 1) * machine.states * batch_lanes;
}

struct map_job {
    const trellis* machine;
    std::size_t steps;                //!< the tail's included
    const float* input;               //!< [step] channel LLR plus prior
    const float* parity;              //!< [step][output] channel LLRs
    float* extrinsic;                 //!< out: [step]; may be null
    float* fit;                       //!< out: one for each lane; may be null
    float* scratch;                   //!< map_scratch_size() floats
    std::uint32_t lanes = every_lane; //!< a mask; other lanes may be left as they are
};

/*!
 * One BCJR pass. With α and β the forward and backward metrics, and γ the probability of
 * a branch's parities,
 *
 *     extrinsic = log(Σ_{branches with input 1} α γ β / Σ_{with input 0} α γ β)
 *     fit       = log Σ_paths Π_bits P(bit | its LLR) + steps · parities · log 2
 *
 * So `fit` is the evidence that the parities come from this encoder and not from a coin.
 * LLRs saturate at max_llr, in and out, and so does the cost of any one contradiction.
 */
void map_pass_plain(const map_job& job);
extern vectorized<map_pass_plain> map_pass;

/*!
 * The most nats that one constituent decoder passes to the other. A decoder whose
 * parities refute the other can then overrule it, so that a wrong interleaver shows as a
 * disagreement. At 12, noise alone would overrule the truth in one frame of 10^4.
 */
constexpr float map_exchange_limit = 17;

struct map_exchange_job {
    std::size_t bits;
    const std::int32_t* order;      //!< [step] the information bit at each step
    const std::int32_t* other_step; //!< [step] where the other decoder has that bit
    const float* systematic;        //!< [bit] channel LLRs
    const float* input;             //!< [step] as map_pass() had it
    const float* extrinsic;         //!< [step] as map_pass() left it
    float* other_input;             //!< out: [the other decoder's step]
    std::uint32_t* decisions;       //!< out: [bit] the lanes with a positive posterior
    float* weakest;                 //!< out: each lane's least |posterior|
};

//! The step between two passes: posterior = input + extrinsic, and
//! other_input = clamp(systematic + extrinsic, ±map_exchange_limit).
void map_exchange_plain(const map_exchange_job& job);
extern vectorized<map_exchange_plain> map_exchange;

} // namespace kernels
} // namespace gr::blindturbo
