// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/frame_layout.h"
#include "code/trellis.h"
#include "support/aligned_vector.h"

namespace gr::blindturbo {

//! Frames that are worked on side by side. Arrays hold this many floats for each step.
constexpr std::size_t batch_lanes = 16;

//! One encoder's channel log-likelihood ratios for a batch; 0 where nothing was sent.
struct encoder_llrs {
    aligned_vector<float> input;  //!< [step][lane]
    aligned_vector<float> parity; //!< [step][output][lane]
};

/*!
 * Sorts up to batch_lanes frames into both encoders' streams, multiplying each frame by
 * its scale. Unused lanes and non-finite symbols become 0.
 */
void load_batch(const frame_layout& layout, const float* const* frames,
                const float* scales, std::size_t count,
                std::array<encoder_llrs, 2>& llrs);

/*!
 * Exact MAP decoding of one encoder's trellis, a frame in each lane. A positive
 * log-likelihood ratio is bit 1.
 */
class bcjr
{
public:
    //! The trellis starts in state 0, and ends there if it is `terminated`.
    bcjr(const trellis& machine, std::size_t steps, bool terminated);

    /*!
     * `input` is all that is known of each input bit from elsewhere, and `extrinsic`
     * receives what the trellis adds. `fit`, unless null, receives for each lane
     * log Σ_paths Π_bits P(bit | its ratio) + (steps × parities) · log 2: the evidence
     * that the parities come from this encoder and not from a coin.
     */
    void run(const float* input, const float* parity, float* extrinsic,
             float* fit = nullptr);
};

} // namespace gr::blindturbo
