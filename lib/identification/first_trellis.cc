// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/first_trellis.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::blindturbo::identification {

first_trellis::first_trellis(const turbo_code& code, frames_view frames,
                             const channel_estimate& channel)
    : d_layout(code), d_length(code.information_bits),
      d_decoder(trellis(code.first, code.tail), d_layout.encoders[0].steps),
      d_frames(frames),
      // The pass takes each input for a coin's, but a tail's inputs follow from the rest.
      d_fit_offset((d_layout.encoders[0].steps - d_length) * std::log(2.0))
{
    d_scales.fill(channel.llr_scale());
}

void first_trellis::load(std::size_t first)
{
    const std::size_t count = std::min(batch_lanes, d_frames.count - first);
    std::array<const float*, batch_lanes> frames{};
    for (std::size_t lane = 0; lane < count; ++lane)
        frames[lane] = d_frames.frame(first + lane);
    load_batch(d_layout, frames.data(), d_scales.data(), count, d_llrs);
}

std::vector<float> first_trellis::fits()
{
    std::vector<float> all;
    aligned_vector<float> batch(batch_lanes);
    for (std::size_t frame = 0; frame < d_frames.count; ++frame) {
        if (frame % batch_lanes == 0) {
            load(frame);
            d_decoder.measure_fit(d_llrs[0].input.data(), d_llrs[0].parity.data(),
                                  batch.data());
        }
        all.push_back(batch[frame % batch_lanes] + d_fit_offset);
    }
    return all;
}

double first_trellis::mean_fit()
{
    const auto all = fits();
    return std::accumulate(all.begin(), all.end(), 0.0) / all.size();
}

void first_trellis::posterior(std::size_t frame, float* llrs)
{
    const std::size_t lane = frame % batch_lanes;
    const encoder_llrs& heard = d_llrs[0];
    if (lane == 0) {
        load(frame);
        d_extrinsic.resize(heard.input.size());
        d_decoder.run(heard.input.data(), heard.parity.data(), d_extrinsic.data());
    }
    for (std::size_t step = 0; step < d_length; ++step)
        llrs[step] = heard.input[step * batch_lanes + lane] +
                     d_extrinsic[step * batch_lanes + lane];
}

} // namespace gr::blindturbo::identification
