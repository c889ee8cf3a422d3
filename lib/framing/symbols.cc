// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/symbols.h>

#include "framing/constellation.h"

#include <volk/volk.h>

#include <algorithm>
#include <array>
#include <numeric>

namespace gr::blindturbo {

namespace {

using sample = std::complex<float>;

// In deviations. A stream is tested after every block, and can wait for more proof.
constexpr double sure_deviations = 8;
// One that has ended is tested once more, and noise passes that once in a million tries.
constexpr double last_deviations = 5;
// Fewer would be quicker, but a short preamble of QPSK could then pass for BPSK.
constexpr std::size_t min_blocks = 4;
// Enough for a signal at σ=1.8 to show before any of it has to be let go.
constexpr std::size_t max_blocks = 256;

// More lags would show a narrower signal in the band, and each costs a pass.
constexpr std::size_t lags = 64;
// The sum of their squared deviations is `lags` for white noise, give or take 11.
constexpr double coloured_score = 3.0 * lags;
// Data that repeats correlates at any lag as it does this much later, as that is a
// multiple of every usual number of symbols in a trellis step. A pulse does not.
constexpr std::size_t far_lag = 60;
// Of the signal's power. At 2.5 samples a symbol, neighbours share 0.4 of it or more.
constexpr double max_neighbour_share = 0.32;

void demap(const sample* symbols, std::size_t count, const constellation& shape,
           std::vector<float>& soft)
{
    const auto turn = sample(std::polar(1.0, -shape.angle));
    std::size_t next = soft.size();
    soft.resize(next + count * shape.bits);
    for (std::size_t i = 0; i < count; ++i) {
        // Even a turn by 0 would let a NaN in Q spoil I.
        const sample turned = shape.angle == 0 ? symbols[i] : symbols[i] * turn;
        soft[next++] = turned.real();
        if (shape.bits == 2)
            soft[next++] = turned.imag();
    }
}

//! The correlation at each lag, with every block at unit power. For BPSK it is that with
//! the symbols' own axis, as the other may hold anything.
std::array<sample, lags + 1> autocorrelation(const sample* samples, std::size_t count,
                                             const moment_blocks& blocks,
                                             const std::optional<constellation>& shape)
{
    std::vector<sample> levelled(count + lags);
    for (std::size_t i = 0; i < count; ++i) {
        const block_moments& block = blocks[i / moment_block];
        const auto centred = std::complex<double>(samples[i]) - block.mean;
        if (block.count > 0 && std::isfinite(std::norm(centred)))
            levelled[i] = sample(centred / std::sqrt(block.power));
    }
    const float energy =
        std::accumulate(levelled.begin(), levelled.end(), 0.0,
                        [](double sum, sample each) { return sum + std::norm(each); });
    std::vector<sample> reference = levelled;
    if (shape && shape->bits == 1) {
        const auto axis = sample(std::polar(1.0, shape->angle));
        for (sample& each : reference)
            each = axis * (each * std::conj(axis)).real();
    }
    std::array<sample, lags + 1> sums{};
    for (std::size_t lag = 1; lag <= lags; ++lag)
        volk_32fc_x2_conjugate_dot_prod_32fc(&sums[lag], &levelled[lag], reference.data(),
                                             count);
    // Taking the mean out of a block leaves its samples slightly opposed.
    for (std::size_t lag = 1; lag <= lags; ++lag)
        sums[lag] = sums[lag] / energy + 1.0F / moment_block;
    return sums;
}

} // namespace

class symbol_demapper::state
{
public:
    std::vector<float> push(const sample* symbols, std::size_t count)
    {
        std::vector<float> soft;
        const sample* end = symbols + count;
        while (!found && symbols != end) {
            if (d_held.empty() || d_held.back().size() == moment_block)
                d_held.emplace_back();
            std::vector<sample>& block = d_held.back();
            const auto taken =
                std::min<std::size_t>(end - symbols, moment_block - block.size());
            block.insert(block.end(), symbols, symbols + taken);
            symbols += taken;
            if (block.size() < moment_block)
                break;
            d_moments.emplace_back(block.data(), block.size());
            if (d_moments.size() >= min_blocks)
                decide(sure_deviations);
            release(found ? 0 : max_blocks - 1, soft);
        }
        demap(symbols, end - symbols, found.value_or(constellation()), soft);
        return soft;
    }

    std::vector<float> finish()
    {
        if (d_moments.size() < d_held.size())
            d_moments.emplace_back(d_held.back().data(), d_held.back().size());
        if (!found)
            decide(last_deviations);
        std::vector<float> soft;
        release(0, soft);
        return soft;
    }

    std::optional<constellation> found;

private:
    void decide(double deviations)
    {
        found = lies_in_i(d_moments) ? constellation()
                                     : find_constellation(d_moments, deviations);
    }

    void release(std::size_t kept_blocks, std::vector<float>& soft)
    {
        for (; d_held.size() > kept_blocks; d_held.pop_front(), d_moments.pop_front())
            demap(d_held.front().data(), d_held.front().size(),
                  found.value_or(constellation()), soft);
    }

    std::deque<std::vector<sample>> d_held; //!< in blocks, of which the last may be short
    moment_blocks d_moments;                //!< of the whole ones
};

symbol_demapper::symbol_demapper() : d_state(std::make_unique<state>()) {}

symbol_demapper::~symbol_demapper() = default;

std::vector<float> symbol_demapper::push(const sample* symbols, std::size_t count)
{
    return d_state->push(symbols, count);
}

std::vector<float> symbol_demapper::finish() { return d_state->finish(); }

std::optional<constellation> symbol_demapper::found() const { return d_state->found; }

sample_kind classify_samples(const sample* samples, std::size_t count)
{
    moment_blocks blocks;
    std::size_t usable = 0;
    for (std::size_t first = 0; first < count; first += moment_block)
        usable +=
            blocks.emplace_back(samples + first, std::min(moment_block, count - first))
                .count;
    if (usable <= 2 * lags)
        return sample_kind::unknown;

    const auto shape = find_constellation(blocks, last_deviations);
    const auto correlation = autocorrelation(samples, count, blocks, shape);
    if (shape) {
        const auto excess = [&](std::size_t lag) {
            return correlation[lag] - correlation[far_lag + lag].real();
        };
        // A real signal at a quarter of the sample rate shows only at lag 2.
        const float at_quarter = shape->bits == 1 ? -excess(2).real() : 0;
        return std::max(std::abs(excess(1)), at_quarter) <
                       max_neighbour_share * signal_power(blocks, *shape)
                   ? sample_kind::symbols
                   : sample_kind::oversampled;
    }
    double score = 0;
    for (std::size_t lag = 1; lag <= lags; ++lag)
        score += std::norm(correlation[lag]) * static_cast<double>(usable);
    return score > coloured_score ? sample_kind::oversampled : sample_kind::unknown;
}

} // namespace gr::blindturbo
