// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/cutting/code_fit.h"

#include "channel/channel_estimate.h"
#include "identification/encoders/first_trellis.h"
#include "identification/soft_signs.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {

namespace {

// Guesses are decoded so many symbols at a time, which stay in the L2 cache.
constexpr std::size_t chunk_symbols = std::size_t{ 1 } << 16;

} // namespace

channel_estimate bearable_channel(const turbo_code& code, const stream_view& stream)
{
    const auto [level, sigma] =
        identification::cautious_channel(stream.symbols, stream.end - stream.begin);
    const double borne = std::min(sigma, sigma_at_capacity(code.rate()));
    return { level * std::hypot(1, sigma) / std::hypot(1, borne), borne };
}

std::vector<float> code_fits(const turbo_code& code, const scrambler& scrambling,
                             const stream_view& stream, const channel_estimate& channel,
                             const std::vector<frame_guess>& guesses)
{
    const std::size_t length = code.frame_length();
    const auto signs = scrambling.signs(length);
    const std::size_t chunk =
        std::max<std::size_t>(1, chunk_symbols / (batch_lanes * length)) * batch_lanes /
        2;
    std::vector<float> frames(2 * std::min(chunk, guesses.size()) * length);
    std::vector<float> fits;
    for (std::size_t first = 0; first < guesses.size(); first += chunk) {
        const std::size_t count = std::min(chunk, guesses.size() - first);
        for (std::size_t index = 0; index < count; ++index) {
            const frame_guess& guess = guesses[first + index];
            float* upright = &frames[2 * index * length];
            stream.read(guess.start, length, guess.arrangement, upright);
            std::transform(upright, upright + length, signs.begin(), upright,
                           std::multiplies<>());
            std::transform(upright, upright + length, upright + length, std::negate<>());
        }
        const auto both = identification::first_fits(
            code, { frames.data(), 2 * count, length }, channel);
        for (std::size_t index = 0; index < count; ++index)
            fits.push_back(std::max(both[2 * index], both[2 * index + 1]));
    }
    return fits;
}

} // namespace gr::blindturbo
