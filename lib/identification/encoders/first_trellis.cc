// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/encoders/first_trellis.h"

#include "decoding/bcjr.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::blindturbo::identification {

namespace {

//! Calls `visit(decoder, channel LLRs, frames in the batch)` for each batch in turn.
template <typename Visitor>
void for_each_batch(const turbo_code& code, frames_view frames,
                    const channel_estimate& channel, Visitor visit)
{
    const symbol_map layout(code);
    bcjr decoder(trellises_of(code)[0], layout.encoders[0].steps);
    const std::vector<float> scales(batch_lanes, channel.llr_scale());
    std::array<const float*, batch_lanes> sources{};
    std::array<encoder_llrs, 2> llrs;
    for (std::size_t first = 0; first < frames.count; first += batch_lanes) {
        const std::size_t count = std::min(batch_lanes, frames.count - first);
        for (std::size_t lane = 0; lane < count; ++lane)
            sources[lane] = frames.frame(first + lane);
        load_batch(layout, sources.data(), scales.data(), count, llrs);
        visit(decoder, llrs[0], count);
    }
}

} // namespace

std::vector<float> first_fits(const turbo_code& code, frames_view frames,
                              const channel_estimate& channel)
{
    // The pass takes each input for a coin's, but a tail's inputs follow from the rest.
    const double tail_bonus = trellises_of(code)[0].boundary.tail_steps * std::log(2.0);
    std::vector<float> fits;
    aligned_vector<float> batch(batch_lanes);
    const auto measure = [&](bcjr& decoder, const encoder_llrs& llrs, std::size_t count) {
        decoder.measure_fit(llrs.input.data(), llrs.parity.data(), batch.data());
        for (std::size_t lane = 0; lane < count; ++lane)
            fits.push_back(batch[lane] + tail_bonus);
    };
    for_each_batch(code, frames, channel, measure);
    return fits;
}

double mean_first_fit(const turbo_code& code, const frame_sample& sample)
{
    const auto fits = first_fits(code, sample.frames(), sample.channel());
    return std::accumulate(fits.begin(), fits.end(), 0.0) / fits.size();
}

std::vector<std::vector<float>> first_posteriors(const turbo_code& code,
                                                 const frame_sample& sample)
{
    std::vector<std::vector<float>> posteriors;
    aligned_vector<float> extrinsic;
    const auto decode = [&](bcjr& decoder, const encoder_llrs& llrs, std::size_t count) {
        extrinsic.resize(llrs.input.size());
        decoder.run(llrs.input.data(), llrs.parity.data(), extrinsic.data());
        for (std::size_t lane = 0; lane < count; ++lane) {
            auto& frame = posteriors.emplace_back(code.information_bits);
            for (std::size_t bit = 0, at = lane; bit < frame.size();
                 ++bit, at += batch_lanes)
                frame[bit] = llrs.input[at] + extrinsic[at];
        }
    };
    for_each_batch(code, sample.frames(), sample.channel(), decode);
    return posteriors;
}

} // namespace gr::blindturbo::identification
