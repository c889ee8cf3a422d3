// SPDX-License-Identifier: GPL-3.0-or-later
#include "codeword_check.h"

#include <gnuradio/blindturbo/core/channel.h>
#include <gnuradio/blindturbo/core/encoder.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::blindturbo {

namespace {

// A right codeword reaches this at a given symbol with chance e^-alarm_nats.
constexpr double alarm_nats = 22;
constexpr double min_sigma = 0.4;
constexpr double impulse_sigmas = 3;

//! Page's test on one encoder's parities.
struct stretch {
    double shortfall = 0;
    double information_match = 0; //!< over the same stretch
};

} // namespace

std::vector<std::uint8_t> unpack_frame(const turbo_code& code, const std::uint8_t* bytes)
{
    std::vector<std::uint8_t> bits(code.information_bits);
    for (std::size_t i = 0; i < bits.size(); ++i)
        bits[i] = packed_bit(bytes, i);
    return bits;
}

bool an_encoder_strays(const turbo_code& code, const permutation& interleaver,
                       const std::uint8_t* bytes, const float* symbols, bool inverted)
{
    const auto word = encode(code, interleaver, unpack_frame(code, bytes));
    const channel_estimate channel = estimate_channel(symbols, word.size());
    const double sigma = std::max(channel.sigma, min_sigma);
    const double limit = 1 + impulse_sigmas * sigma;
    const double scale = (inverted ? -1 : 1) / channel.level;

    std::array<stretch, 2> stretches;
    std::size_t place = 0;
    for (std::size_t time = 0; time < code.information_bits; ++time)
        for (const unsigned stream : code.pattern[time % code.pattern.size()]) {
            const double agreement = symbols[place] * scale * (2 * word[place] - 1);
            ++place;
            if (!std::isfinite(agreement))
                continue;
            // The mean is 1/2 where the codeword is right, and -1/2 where it is random.
            const double match = std::clamp(agreement, -limit, limit) - 0.5;
            if (stream == 0) {
                for (auto& each : stretches)
                    each.information_match += match;
                continue;
            }
            stretch& current = stretches[stream <= code.first.forward.size() ? 0 : 1];
            current.shortfall -= match;
            if (current.shortfall <= 0) {
                current = {};
            } else if (current.shortfall > alarm_nats * sigma * sigma) {
                if (current.information_match > 0)
                    return true;
                current = {};
            }
        }
    return false;
}

} // namespace gr::blindturbo
