// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "decoding/bcjr.h"

#include <gnuradio/blindturbo/core/channel.h>

namespace gr::blindturbo::identification {

//! Runs frames through encoder 1's trellis alone. They may be longer than the code's.
class first_trellis
{
public:
    first_trellis(const turbo_code& code, frames_view frames,
                  const channel_estimate& channel);

    //! For each frame, the log-likelihood ratio of this encoder against random symbols.
    std::vector<float> fits();
    double mean_fit();

    //! The K posterior log-likelihood ratios of one frame. Ask for frames in order.
    void posterior(std::size_t frame, float* llrs);

private:
    void load(std::size_t first);

    symbol_map d_layout;
    std::size_t d_length;
    bcjr d_decoder;
    frames_view d_frames;
    std::array<float, batch_lanes> d_scales{};
    std::array<encoder_llrs, 2> d_llrs;
    aligned_vector<float> d_extrinsic;
    double d_fit_offset = 0;
};

} // namespace gr::blindturbo::identification
