// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoding/bcjr.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {
namespace {

void load_stream(const std::vector<std::int32_t>& places, const float* const* frames,
                 const float* scales, std::size_t count, aligned_vector<float>& llrs)
{
    llrs.assign(places.size() * batch_lanes, 0);
    for (std::size_t row = 0; row < places.size(); ++row) {
        if (places[row] == not_sent)
            continue;
        for (std::size_t lane = 0; lane < count; ++lane) {
            const float llr = frames[lane][places[row]] * scales[lane];
            llrs[row * batch_lanes + lane] = std::isfinite(llr) ? llr : 0;
        }
    }
}

} // namespace

void load_batch(const frame_layout& layout, const float* const* frames,
                const float* scales, std::size_t count, std::array<encoder_llrs, 2>& llrs)
{
    for (std::size_t encoder = 0; encoder < llrs.size(); ++encoder) {
        const auto& places = layout.encoders[encoder];
        load_stream(places.input, frames, scales, count, llrs[encoder].input);
        load_stream(places.parity, frames, scales, count, llrs[encoder].parity);
    }
}

bcjr::bcjr(const trellis& machine, std::size_t steps, bool terminated)
    : d_machine(machine), d_steps(steps), d_terminated(terminated),
      d_scratch(kernels::map_scratch_size(machine, steps))
{
}

void bcjr::run(const float* input, const float* parity, float* extrinsic, float* fit)
{
    kernels::map_pass({ &d_machine, d_steps, d_terminated, input, parity, extrinsic, fit,
                        d_scratch.data() });
}

void bcjr::measure_fit(const float* input, const float* parity, float* fit)
{
    run(input, parity, nullptr, fit);
}

} // namespace gr::blindturbo
