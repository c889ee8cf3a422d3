// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/channel_estimate.h"

#include "channel/gaussian_model.h"
#include "kernels/moments.h"

#include <boost/math/constants/constants.hpp>

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::blindturbo {
namespace {

// Estimates stay in this range, so that LLRs stay finite and above 0. Symbols without
// noise get the first, and pure noise the second.
constexpr double min_sigma = 0.01;
constexpr double max_sigma = 8;
// Times the ninth decile of the sizes: over six deviations even for pure noise.
constexpr float impulse_over_decile = 4;
// The input counts as clipped if this many symbols should have passed the largest one.
// Without clipping, chance leaves so many missing about once in e^8, or 3000, frames.
constexpr double missing_peaks = 8;

std::size_t count_bad_symbols(const float* symbols, std::size_t count)
{
    return std::count_if(symbols, symbols + count,
                         [](float x) { return !std::isfinite(x); });
}

struct even_moments {
    double second;
    double fourth;
};

//! Of `level * (1 + noise)` clipped to ±1.
even_moments clipped_moments(double level, double sigma)
{
    const double deviation = level * sigma;
    const auto density = [&](double x) {
        const double z = (x - level) / deviation;
        return std::exp(-z * z / 2) * boost::math::double_constants::one_div_root_two_pi;
    };
    const double outside =
        upper_tail((1 - level) / deviation) + upper_tail((1 + level) / deviation);
    const double top = deviation * density(1);
    const double bottom = deviation * density(-1);
    // Integration by parts gives each moment of the part inside from the two before it.
    std::array<double, 5> inside{ 1 - outside, level * (1 - outside) - top + bottom };
    for (unsigned k = 2; k < inside.size(); ++k)
        inside[k] = level * inside[k - 1] +
                    (k - 1) * deviation * deviation * inside[k - 2] - top +
                    (k % 2 == 0 ? -bottom : bottom);
    return { inside[2] + outside, inside[4] + outside };
}

//! Where `too_high` turns true, by bisection of the logarithm.
template <typename Predicate>
double crossing(double low, double high, int steps, const Predicate& too_high)
{
    for (int step = 0; step < steps; ++step) {
        const double middle = std::sqrt(low * high);
        (too_high(middle) ? high : low) = middle;
    }
    return std::sqrt(low * high);
}

//! The channel that has these moments after clipping to ±1.
channel_estimate solve_clipped(even_moments seen)
{
    // The fourth moment says little of sigma unless the second is matched closely.
    // These steps find the level to 2 parts in a million, and sigma to 2 in a thousand.
    constexpr int level_steps = 22;
    constexpr int sigma_steps = 12;
    constexpr double level_range = 100; // either side of the clipping level
    const auto level_at = [&](double sigma) {
        return crossing(1 / level_range, level_range, level_steps, [&](double level) {
            return clipped_moments(level, sigma).second > seen.second;
        });
    };
    const double sigma = crossing(min_sigma, max_sigma, sigma_steps, [&](double trial) {
        return clipped_moments(level_at(trial), trial).fourth > seen.fourth;
    });
    return { level_at(sigma), sigma };
}

channel_estimate solve_unclipped(even_moments seen)
{
    // The kurtosis is 3 - 2 share^2, where share is the signal's part of the power.
    const double kurtosis = seen.fourth / (seen.second * seen.second);
    const double share =
        std::clamp(std::sqrt(std::max(0.0, (3 - kurtosis) / 2)),
                   1 / (1 + max_sigma * max_sigma), 1 / (1 + min_sigma * min_sigma));
    return { std::sqrt(share * seen.second), std::sqrt(1 / share - 1) };
}

} // namespace

bool is_constant(const float* symbols, std::size_t count)
{
    const float* end = symbols + count;
    const float* first =
        std::find_if(symbols, end, [](float x) { return std::isfinite(x); });
    return std::none_of(first, end,
                        [=](float x) { return x != *first && std::isfinite(x); });
}

float size_quantile(const float* symbols, std::size_t count, double share)
{
    // Enough to place a limit on impulses, and few enough to cost nothing beside a sum.
    std::array<float, 64> sample{};
    std::size_t taken = 0;
    const std::size_t stride = count / sample.size() + 1;
    for (std::size_t first = 0; first < count; first += stride) {
        const float* end = symbols + std::min(count, first + stride);
        const float* usable =
            std::find_if(symbols + first, end, [](float x) { return std::isnormal(x); });
        if (usable != end)
            sample[taken++] = std::abs(*usable);
    }
    const auto quantile = sample.begin() + static_cast<std::size_t>(share * taken);
    std::nth_element(sample.begin(), quantile, sample.begin() + taken);
    return *quantile;
}

double upper_tail(double z)
{
    return std::erfc(z * boost::math::double_constants::half_root_two) / 2;
}

channel_survey survey_channel(const float* symbols, std::size_t count)
{
    const float unit = size_quantile(symbols, count, 0.9);
    const float scale = unit > 0 ? 1 / unit : 0;
    const auto sums = kernels::moments(symbols, count, scale, impulse_over_decile);

    channel_survey survey;
    if (sums.rejected != 0)
        survey.bad_symbols = count_bad_symbols(symbols, count);
    if (sums.count == 0) {
        survey.channel.level = 0;
        return survey;
    }

    const double peak = sums.peak;
    const even_moments seen{ sums.squares / sums.count / std::pow(peak, 2),
                             sums.fourth_powers / sums.count / std::pow(peak, 4) };
    auto channel = solve_unclipped(seen);
    const double beyond_peak = upper_tail((1 / channel.level - 1) / channel.sigma);
    if (channel.sigma >= one_size_sigma && beyond_peak * sums.count > missing_peaks)
        channel = solve_clipped(seen);
    survey.channel = { channel.level * peak * unit, channel.sigma };
    return survey;
}

channel_survey survey_frame(frames_view frames, std::size_t index)
{
    const float* symbols = frames.frame(index);
    if (!frames.are_llrs())
        return survey_channel(symbols, frames.length);
    const auto sigma = equivalent_sigma(symbols, frames.length);
    return { sigma ? channel_of_llrs(*sigma) : channel_estimate{ 0, 1 },
             count_bad_symbols(symbols, frames.length) };
}

channel_estimate estimate_channel(const float* symbols, std::size_t count)
{
    return survey_channel(symbols, count).channel;
}

channel_estimate assumed_channel(const channel_estimate& estimate, double rate,
                                 std::optional<double> sigma)
{
    // Shares of the Shannon limit. A frame with less noise than the first decodes
    // whatever sigma is assumed, and assuming no less protects against impulses. Hard
    // decisions hide their noise, and may have much.
    constexpr double least_noise = 0.5;
    constexpr double least_hidden_noise = 0.8;
    const double limit = sigma_at_capacity(rate);
    const double least =
        limit * (estimate.sigma < one_size_sigma ? least_hidden_noise : least_noise);
    // One frame's estimate scatters, but no frame decodes beyond the limit.
    return with_sigma(estimate,
                      std::max(sigma.value_or(std::min(estimate.sigma, limit)), least));
}

} // namespace gr::blindturbo
