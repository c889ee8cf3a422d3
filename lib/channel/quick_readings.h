// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/parity_evidence.h"

//! What can be told of soft values without the history of their link.
namespace gr::blindturbo {

/*!
 * How well the parity checks hold with half of the bits taken for 1s. It is above 0 for
 * an offset and below for codewords of zeros, and costs a small part of learn_map().
 */
double evidence_by_rank(const first_encoder& encoder, frame_pointers frames);

struct lone_frame_llrs {
    std::vector<float> values;
    //! Unless they decode, the frame was right as it came: its bits are nearly all alike.
    bool are_a_trial = false;
};

/*!
 * The LLRs that one frame shows by itself; none if its values are Gaussian.
 * `may_be_offset` if they decode to bits that are all the same, as those of any frame
 * with a large offset do.
 */
lone_frame_llrs llrs_of_lone_frame(const first_encoder& encoder, const float* frame,
                                   bool may_be_offset);

} // namespace gr::blindturbo
