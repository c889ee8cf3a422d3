// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/encoders/first_trellis.h"

#include "decoding/bcjr.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>

namespace gr::blindturbo::identification {

namespace {

//! A gap of zeros fits at 0, so a typical frame is sought among those above this.
constexpr float least_fit = 1;
//! Of a typical frame's fit. More would cut off faded frames, and less take in a gap.
constexpr float toll_share = 0.3F;

//! Runs encoder 1's decoder on one batch of frames after another.
struct first_decoder {
    first_decoder(const turbo_code& code, bool wants_extrinsic)
        : layout(code), machine(code.first, code.tail),
          decoder(machine, layout.encoders[0].steps),
          extrinsic(wants_extrinsic ? layout.encoders[0].steps * batch_lanes : 0)
    {
    }

    //! Returns how many frames the batch that begins at `first` has.
    std::size_t run(frames_view frames, const float* llr_scales, std::size_t first)
    {
        const std::size_t count = std::min(batch_lanes, frames.count - first);
        std::array<const float*, batch_lanes> sources{};
        for (std::size_t lane = 0; lane < count; ++lane)
            sources[lane] = frames.frame(first + lane);
        load_batch(layout, sources.data(), llr_scales + first, count, llrs);
        decoder.run(llrs[0].input.data(), llrs[0].parity.data(),
                    extrinsic.empty() ? nullptr : extrinsic.data(), fits.data());
        // The fit pays log 2 for each input, but a tail's inputs are no free choice.
        for (float& fit : fits)
            fit += machine.boundary.tail_steps * std::log(2.0F);
        return count;
    }

    float posterior(std::size_t bit, std::size_t lane) const
    {
        return llrs[0].input[bit * batch_lanes + lane] +
               extrinsic[bit * batch_lanes + lane];
    }

    symbol_map layout;
    trellis machine;
    bcjr decoder;
    std::array<encoder_llrs, 2> llrs;
    aligned_vector<float> extrinsic;
    std::array<float, batch_lanes> fits{};
};

} // namespace

std::vector<float> first_fits(const search_context& context, const turbo_code& code,
                              frames_view frames, const std::vector<float>& llr_scales,
                              float* posteriors)
{
    first_decoder first(code, posteriors != nullptr);
    std::vector<float> fits;
    while (fits.size() < frames.count) {
        context.report("decoding encoder 1", fits.size(), frames.count);
        const std::size_t count = first.run(frames, llr_scales.data(), fits.size());
        for (std::size_t lane = 0; lane < count; ++lane) {
            fits.push_back(first.fits[lane]);
            for (std::size_t bit = 0; posteriors && bit < code.information_bits; ++bit)
                *posteriors++ = first.posterior(bit, lane);
        }
    }
    return fits;
}

std::vector<float> first_fits(const turbo_code& code, frames_view frames,
                              const channel_estimate& channel, float* posteriors)
{
    return first_fits({ nullptr, 0, {}, {} }, code, frames,
                      std::vector<float>(frames.count, channel.llr_scale()), posteriors);
}

double mean_first_fit(const search_context& context, const turbo_code& code,
                      frames_view frames, const channel_estimate& channel)
{
    const auto fits = first_fits(context, code, frames,
                                 std::vector<float>(frames.count, channel.llr_scale()));
    return std::accumulate(fits.begin(), fits.end(), 0.0) / fits.size();
}

std::vector<turbo_fit> turbo_fits(const search_context& context, const turbo_code& code,
                                  const permutation& interleaver, frames_view frames,
                                  const float* llr_scales)
{
    first_decoder first(code, true);
    bcjr second(trellis(code.second, code.tail), first.layout.encoders[1].steps);
    auto& [input, parity] = first.llrs[1];
    std::vector<turbo_fit> fits;
    while (fits.size() < frames.count) {
        context.report("trying an interleaver", fits.size(), frames.count);
        const std::size_t count = first.run(frames, llr_scales, fits.size());
        std::array<float, batch_lanes> alone{};
        second.measure_fit(input.data(), parity.data(), alone.data());
        for (std::size_t step = 0; step < interleaver.size(); ++step) {
            for (std::size_t lane = 0; lane < count; ++lane)
                input[step * batch_lanes + lane] =
                    std::clamp(first.posterior(interleaver[step], lane),
                               -kernels::map_exchange_limit, kernels::map_exchange_limit);
        }
        std::array<float, batch_lanes> informed{};
        second.measure_fit(input.data(), parity.data(), informed.data());
        for (std::size_t lane = 0; lane < count; ++lane)
            fits.push_back({ first.fits[lane], informed[lane] - alone[lane] });
    }
    return fits;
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
