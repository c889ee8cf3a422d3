// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "decoding/bcjr.h"

namespace gr::blindturbo {

//! One worker's room for decoding a batch. Fresh memory is slow, so all stages share it.
struct batch_scratch {
    batch_scratch(const symbol_map& layout, const std::array<trellis, 2>& encoders)
        : decoders{ bcjr(encoders[0], layout.encoders[0].steps),
                    bcjr(encoders[1], layout.encoders[1].steps) }
    {
        for (std::size_t encoder = 0; encoder < messages.size(); ++encoder)
            messages[encoder].resize(layout.encoders[encoder].steps * batch_lanes);
    }

    std::array<bcjr, 2> decoders;
    std::array<encoder_llrs, 2> llrs;
    aligned_vector<float> input;
    std::array<aligned_vector<float>, 2> messages; //!< from each decoder, [step][lane]
};

} // namespace gr::blindturbo
