// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/encoders/first_trellis.h"

#include "decoding/bcjr.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>

namespace gr::blindturbo::identification {

namespace {

//! In nats. Noise fits this well in fewer than one frame of a million.
constexpr float certain_fit = 14;
//! A gap of zeros fits at 0, so a typical frame is sought among those above this.
constexpr float least_fit = 1;
//! Of a typical frame's fit. More would cut off faded frames, and less take in a gap.
constexpr float toll_share = 0.3F;

} // namespace

std::vector<float> first_fits(const turbo_code& code, frames_view frames,
                              const channel_estimate& channel, float* posteriors)
{
    const symbol_map layout(code);
    const trellis machine(code.first, code.tail);
    bcjr decoder(machine, layout.encoders[0].steps);
    // The fit pays log 2 for each input, but a tail's inputs are no free choice.
    const double tail_bonus = machine.boundary.tail_steps * std::log(2.0);
    const std::vector<float> scales(batch_lanes, channel.llr_scale());
    std::array<const float*, batch_lanes> sources{};
    std::array<encoder_llrs, 2> llrs;
    const auto& [input, parity] = llrs[0];
    aligned_vector<float> extrinsic(posteriors ? layout.encoders[0].steps * batch_lanes
                                               : 0);
    std::vector<float> fits;
    for (std::size_t first = 0; first < frames.count; first += batch_lanes) {
        const std::size_t count = std::min(batch_lanes, frames.count - first);
        for (std::size_t lane = 0; lane < count; ++lane)
            sources[lane] = frames.frame(first + lane);
        load_batch(layout, sources.data(), scales.data(), count, llrs);
        std::array<float, batch_lanes> fit{};
        decoder.run(input.data(), parity.data(), posteriors ? extrinsic.data() : nullptr,
                    fit.data());
        for (std::size_t lane = 0; lane < count; ++lane) {
            fits.push_back(fit[lane] + tail_bonus);
            for (std::size_t bit = 0; posteriors && bit < code.information_bits; ++bit)
                *posteriors++ =
                    input[bit * batch_lanes + lane] + extrinsic[bit * batch_lanes + lane];
        }
    }
    return fits;
}

double mean_first_fit(const turbo_code& code, const frame_sample& sample)
{
    const auto fits = first_fits(code, sample.frames(), sample.channel());
    return std::accumulate(fits.begin(), fits.end(), 0.0) / fits.size();
}

interval real_frames(const std::vector<float>& fits)
{
    std::vector<float> fitting;
    std::copy_if(fits.begin(), fits.end(), std::back_inserter(fitting),
                 [](float fit) { return fit > least_fit; });
    if (fitting.empty())
        return {};
    const auto median = fitting.begin() + fitting.size() / 2;
    std::nth_element(fitting.begin(), median, fitting.end());
    const float toll = toll_share * *median;

    interval best;
    double record = 0;
    double sum = 0;
    for (std::size_t index = 0, first = 0; index < fits.size(); ++index) {
        sum += fits[index] - toll;
        if (sum <= 0) {
            sum = 0;
            first = index + 1;
        } else if (sum > record) {
            record = sum;
            best = { first, index + 1 };
        }
    }
    for (std::size_t index = 0; index < fits.size(); ++index) {
        if (fits[index] > certain_fit)
            best = { std::min(best.begin, index), std::max(best.end, index + 1) };
    }
    return best;
}

} // namespace gr::blindturbo::identification
