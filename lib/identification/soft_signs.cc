// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/soft_signs.h"

#include "channel/channel_estimate.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace gr::blindturbo::identification {

namespace {

//! Short enough to follow a fade, and long enough for a steady gain.
constexpr std::size_t chunk_symbols = 4096;
//! The clipping level matters little, so a few symbols of each chunk set it.
constexpr std::size_t median_symbols = 63;
//! Of the median size. It follows tanh(LLR / 2) well for σ from 0.5 to 1.5.
constexpr float clipping_level = 0.7F;
//! More zeros in a row than this are a gap, and not coarse quantization.
constexpr std::size_t longest_chance_zeros = 8;
//! Steady symbols need less. Where the level jumps, the loud part must not be blown up.
constexpr float max_gain = 1.3F;
//! These give the reliability to about a percent. In a gap, that of σ=0.6 is assumed.
constexpr std::size_t reliability_symbols = 4 * chunk_symbols;
constexpr double usual_reliability = 0.9;
//! With less noise assumed, a few symbols from outside a frame would outweigh the rest.
constexpr double least_sigma = 0.5;

float median_size(const float* symbols, std::size_t count)
{
    std::array<float, median_symbols> sample{};
    for (std::size_t index = 0; index < sample.size(); ++index) {
        const float symbol = symbols[index * count / sample.size()];
        sample[index] = std::isfinite(symbol) ? std::abs(symbol) : 0;
    }
    const auto middle = sample.begin() + sample.size() / 2;
    std::nth_element(sample.begin(), middle, sample.end());
    return *middle;
}

void convert_chunk(const float* symbols, std::size_t count, float* signs)
{
    const float scale = 1 / std::max(clipping_level * median_size(symbols, count),
                                     std::numeric_limits<float>::min());
    float energy = 0;
    std::size_t outside_gaps = 0;
    std::size_t zeros = 0;
    for (std::size_t index = 0; index < count; ++index) {
        const float symbol = std::isfinite(symbols[index]) ? symbols[index] : 0;
        signs[index] = std::copysign(std::min(std::abs(symbol) * scale, 1.0F), symbol);
        energy += signs[index] * signs[index];
        zeros = symbol == 0 ? zeros + 1 : 0;
        outside_gaps += zeros <= longest_chance_zeros;
    }
    const float gain =
        energy > 0 ? std::min(max_gain, std::sqrt(outside_gaps / energy)) : 1;
    for (std::size_t index = 0; index < count; ++index)
        signs[index] *= gain;
}

} // namespace

std::vector<float> soft_signs(const float* symbols, std::size_t count)
{
    std::vector<float> signs(count);
    for (std::size_t first = 0; first < count; first += chunk_symbols)
        convert_chunk(symbols + first, std::min(chunk_symbols, count - first),
                      &signs[first]);
    return signs;
}

std::vector<float> soft_signs(const search_context& context, std::size_t first,
                              std::size_t count, iq_arrangement arrangement)
{
    auto signs = context.stream().read(first, count, arrangement);
    for (std::size_t done = 0; done < count; done += chunk_symbols)
        convert_chunk(&signs[done], std::min(chunk_symbols, count - done), &signs[done]);
    return signs;
}

aligned_vector<float> side_by_side(const std::vector<std::vector<float>>& pieces,
                                   std::size_t length)
{
    aligned_vector<float> lanes(length * batch_lanes);
    for (std::size_t lane = 0; lane < pieces.size(); ++lane) {
        for (std::size_t place = 0; place < length; ++place)
            lanes[place * batch_lanes + lane] = pieces[lane][place];
    }
    return lanes;
}

channel_estimate cautious_channel(const float* symbols, std::size_t count)
{
    const channel_estimate channel = estimate_channel(symbols, count);
    return { channel.level > 0 ? channel.level : 1,
             std::max(channel.sigma, least_sigma) };
}

channel_estimate cautious_channel(const search_context& context, const float* symbols,
                                  std::size_t count)
{
    return context.assumed_sigma ? channel_of_llrs(*context.assumed_sigma)
                                 : cautious_channel(symbols, count);
}

double sign_reliability(const search_context& context, const float* symbols,
                        std::size_t count)
{
    const double half_scale = cautious_channel(context, symbols, count).llr_scale() / 2;
    const std::size_t used = std::min(count, reliability_symbols);
    symbols += (count - used) / 2;
    const auto signs = soft_signs(symbols, used);
    double sum = 0;
    double energy = 0; // counts the symbols outside gaps
    for (std::size_t index = 0; index < used; ++index) {
        if (signs[index] != 0)
            sum += signs[index] * std::tanh(symbols[index] * half_scale);
        energy += signs[index] * signs[index];
    }
    return energy > 0 ? sum / energy : usual_reliability;
}

} // namespace gr::blindturbo::identification
