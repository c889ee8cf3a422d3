// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/quick_readings.h"

#include "channel/channel_estimate.h"
#include "channel/gaussian_model.h"
#include "channel/map_search.h"

#include <algorithm>

namespace gr::blindturbo {
namespace {

// These show any code that can be decoded, and more would only take longer.
constexpr std::size_t checked_symbols = std::size_t{ 1 } << 14;
// These place a frame's quantiles to a twentieth of its noise, and are quick to sort.
constexpr std::size_t glanced_symbols = 512;
// In nats. A short frame with an offset may fall a little below 0. A lower figure would
// have more short frames of zeros decoded twice.
constexpr double refuting_evidence = -6;

} // namespace

double evidence_by_rank(const first_encoder& encoder, frame_pointers frames)
{
    const std::size_t length = encoder.frame_length;
    frames.resize(std::min(frames.size(), checked_symbols / length + 1));
    auto sorted = spread_sample(frames, length, glanced_symbols);
    const bool erases_zero = sort_for_ranks(sorted, frames, length);
    if (sorted.empty())
        return 0;
    const auto knots = knots_of(sorted);
    const double sigma = usual_noise * sigma_at_capacity(encoder.rate);
    value_map map(knots, llrs_by_rank(knots, { sigma }));
    map.erases_zero = erases_zero;
    return evidence_for(map, encoder, frames);
}

lone_frame_llrs llrs_of_lone_frame(const first_encoder& encoder, const float* frame,
                                   bool may_be_offset)
{
    const std::size_t length = encoder.frame_length;
    if (is_constant(frame, length))
        return {};
    const gaussian_fit shape = fit_gaussian({ frame }, length);
    if (shape.holds && (shape.is_centred || !(may_be_offset || shape.is_lopsided)))
        return {};

    const bool may_be_zeros =
        may_be_offset && shape.is_lopsided &&
        (has_both_signs(frame, length) ||
         (shape.holds && estimate_channel(frame, length).sigma > one_size_sigma));
    if (may_be_zeros && shape.holds &&
        evidence_by_rank(encoder, { frame }) < refuting_evidence)
        return {};

    const learned_map found = learn_map(encoder, { frame }, false, shape.holds);
    if (found.is_needless)
        return {};
    std::vector<float> llrs(length);
    found.map.apply(frame, length, llrs.data());
    return { std::move(llrs), may_be_zeros && !found.code_shows };
}

} // namespace gr::blindturbo
