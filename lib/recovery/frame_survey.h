// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/context.h"

namespace gr::blindturbo {

struct surveyed_frame {
    const float* symbols = nullptr;
    std::size_t index = 0; //!< in the order of arrival
    float llr_scale = 0;   //!< negative if the frame is inverted
    float sigma = 0;
    float fit = 0;                    //!< the evidence of encoder 1's parities, in nats
    float errors = 0;                 //!< how many of `guess` are expected to be wrong
    std::vector<std::uint64_t> guess; //!< the bits as decoder 1 alone has them
};

using frame_list = std::vector<const surveyed_frame*>;

//! Loads one batch of `frames` into a worker's scratch, with no messages yet.
batch_scratch& load_frames(recovery_context& context, const frame_list& frames,
                           std::size_t batch, unsigned worker);

//! What can be learned of some frames without the interleaver.
struct frame_survey {
    frame_survey(recovery_context& context, const std::vector<const float*>& sources);

    frame_list list() const;

    std::vector<surveyed_frame> frames; //!< without silence, fades and noise
    double sigma = 0;
    bool inverted = false;
    bool encoder_seen = false; //!< encoder 1's parities fit better than chance
};

} // namespace gr::blindturbo
