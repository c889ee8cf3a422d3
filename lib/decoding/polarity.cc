// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/channel.h>

#include "decoding/bcjr.h"

#include <algorithm>

namespace gr::blindturbo {

std::vector<float> polarity_evidence(const turbo_code& code, frames_view frames,
                                     const channel_estimate& channel)
{
    const frame_layout layout(code);
    require_frame_length(layout, frames.length);
    std::vector<float> evidence(frames.count);
    if (!(channel.level > 0))
        return evidence;

    // Without its inputs, encoder 2 still shows its start state and its tail.
    const bool terminated = code.tail != termination::none;
    std::array<bcjr, 2> decoders{
        bcjr(trellis(code.first), layout.encoders[0].steps, terminated),
        bcjr(trellis(code.second), layout.encoders[1].steps, terminated)
    };
    // Each frame takes two lanes: upright, then inverted.
    constexpr std::size_t batch_frames = batch_lanes / 2;
    std::array<encoder_llrs, 2> llrs;
    for (std::size_t first = 0; first < frames.count; first += batch_frames) {
        const std::size_t count = std::min(batch_frames, frames.count - first);
        std::array<const float*, batch_lanes> sources{};
        std::array<float, batch_lanes> scales{};
        for (std::size_t lane = 0; lane < 2 * count; ++lane) {
            sources[lane] = frames.frame(first + lane / 2);
            scales[lane] = lane % 2 == 0 ? channel.llr_scale() : -channel.llr_scale();
        }
        load_batch(layout, sources.data(), scales.data(), 2 * count, llrs);
        for (std::size_t encoder = 0; encoder < decoders.size(); ++encoder) {
            std::array<float, batch_lanes> fit{};
            decoders[encoder].measure_fit(llrs[encoder].input.data(),
                                          llrs[encoder].parity.data(), fit.data());
            for (std::size_t frame = 0; frame < count; ++frame)
                evidence[first + frame] += fit[2 * frame] - fit[2 * frame + 1];
        }
    }
    return evidence;
}

} // namespace gr::blindturbo
