// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoding/bcjr.h"

#include "kernels/lane_loading.h"

#include <algorithm>
#include <stdexcept>

namespace gr::blindturbo {

void require_frame_length(const symbol_map& layout, std::size_t length)
{
    if (length != layout.length)
        throw std::invalid_argument("frames have " + std::to_string(length) +
                                    " symbols, but the code sends " +
                                    std::to_string(layout.length));
}

void load_batch(const symbol_map& layout, const float* const* frames, const float* scales,
                std::size_t count, std::array<encoder_llrs, 2>& llrs)
{
    kernels::lane_sources sources;
    std::copy_n(frames, count, sources.frames.begin());
    std::copy_n(scales, count, sources.scales.begin());
    const auto load = [&](const std::vector<std::int32_t>& places,
                          aligned_vector<float>& rows) {
        if (count < batch_lanes)
            rows.clear();
        rows.resize(places.size() * batch_lanes);
        kernels::load_lanes(sources, max_llr, places.data(), places.size(), rows.data());
    };
    for (std::size_t encoder = 0; encoder < llrs.size(); ++encoder) {
        load(layout.encoders[encoder].input, llrs[encoder].input);
        load(layout.encoders[encoder].parity, llrs[encoder].parity);
    }
}

bcjr::bcjr(const trellis& machine, std::size_t steps)
    : d_machine(machine), d_steps(steps),
      d_scratch(kernels::map_scratch_size(machine, steps))
{
}

void bcjr::run(const float* input, const float* parity, float* extrinsic, float* fit,
               std::uint32_t lanes)
{
    kernels::map_pass(
        { &d_machine, d_steps, input, parity, extrinsic, fit, d_scratch.data(), lanes });
}

} // namespace gr::blindturbo
