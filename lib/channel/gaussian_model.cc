// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/gaussian_model.h"

#include "channel/channel_estimate.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {
namespace {

// A symbol's distance from the level, in deviations, is counted in bins. The last has no
// end, and chance leaves it empty in all but one of a million samples.
constexpr double bin_width = 0.5;
constexpr std::size_t bins = 28;
constexpr double first_edge = -7;
// In nats. Chance gives a misfit of 15, give or take 4. Beyond that, this much for each
// symbol is let by, as from fine quantization: it costs a few hundredths of a decibel.
constexpr double chance_misfit = 35;
constexpr double harmless_misfit = 0.002;
// Of the root mean square. Such an offset costs a hundredth of a decibel.
constexpr double harmless_offset = 0.03;
constexpr double offset_deviations = 4;
// Symbols that are all of one bit have more, at any noise that a code survives.
constexpr double lopsided_offset = 0.4;

//! For negative symbols, and then for positive ones.
using histogram = std::array<double, 2 * bins>;

//! Of symbols in units of the level.
struct power_sums {
    double first = 0;
    double second = 0;
    double third = 0;
};

//! One pass gives the sums too, since every frame that fails is tested.
power_sums count_symbols(const float* symbols, std::size_t count,
                         const channel_estimate& channel, histogram& counts)
{
    const double unit = 1 / channel.level;
    const double scale = 1 / (channel.sigma * bin_width);
    const double shift = (1 / channel.sigma + first_edge) / bin_width;
    std::array<unsigned, 2 * bins> own{};
    power_sums sums;
    for (std::size_t index = 0; index < count; ++index) {
        const double value = symbols[index] * unit;
        const auto bin = static_cast<unsigned>(
            std::min(std::max(std::abs(value) * scale - shift, 0.0), bins - 1.0));
        ++own[bin + bins * static_cast<std::size_t>(value > 0)];
        sums.first += value;
        sums.second += value * value;
        sums.third += value * value * value;
    }
    std::transform(own.begin(), own.end(), counts.begin(), counts.begin(), std::plus<>());
    return sums;
}

void expect_symbols(double zeros, double ones, double sigma, histogram& counts)
{
    // The chances that a symbol lies beyond an edge, if it was sent on that side or not.
    double own = upper_tail(-1 / sigma);
    double other = upper_tail(1 / sigma);
    for (std::size_t bin = 0; bin < bins; ++bin) {
        const double edge = bin + 1 < bins
                                ? std::max(first_edge + (bin + 1) * bin_width, -1 / sigma)
                                : HUGE_VAL;
        const double own_share = own - upper_tail(edge);
        const double other_share = other - upper_tail(edge + 2 / sigma);
        counts[bin] += zeros * own_share + ones * other_share;
        counts[bins + bin] += ones * own_share + zeros * other_share;
        own -= own_share;
        other -= other_share;
    }
}

/*!
 * The third central moment, scaled so that each Gaussian symbol adds a variance of 1, and
 * signed against the mean. An offset leaves it at 0. Bits that are mostly alike make it
 * positive, as the other bit forms a tail.
 */
double skew_against_mean(const power_sums& sums, double count)
{
    const double mean = sums.first / count;
    const double variance = sums.second / count - mean * mean;
    const double cubes = sums.third - count * mean * (3 * variance + mean * mean);
    return variance > 0
               ? (mean < 0 ? cubes : -cubes) / std::sqrt(6 * std::pow(variance, 3))
               : 0;
}

//! The mean of tanh²(LLR / 2), which says how sure a channel's symbols are. For true LLRs
//! it equals the mean of tanh(LLR / 2) where a 1 was sent.
double soft_power(double sigma)
{
    constexpr int reach = 20;
    constexpr double step = 0.25;
    double sum = 0;
    double weights = 0;
    for (int index = -reach; index <= reach; ++index) {
        const double weight = std::exp(-std::pow(index * step, 2) / 2);
        sum += weight * std::tanh((1 + sigma * index * step) / (sigma * sigma));
        weights += weight;
    }
    return sum / weights;
}

//! Runs of finite symbols from all over the frames. Those of several are scaled to unit
//! power.
std::vector<float> runs_of(const frame_pointers& frames, std::size_t length,
                           std::size_t count)
{
    const std::size_t parts = (length + gaussian_window - 1) / gaussian_window;
    const std::size_t run = length / parts;
    const std::size_t available = frames.size() * parts;
    const std::size_t runs = std::min(available, count / run);
    std::vector<float> symbols;
    symbols.reserve(runs * run);
    for (std::size_t index = 0; index < runs; ++index) {
        const std::size_t part = index * available / runs;
        const float* first = frames[part / parts] + part % parts * run;
        const auto start = symbols.insert(symbols.end(), first, first + run);
        const double rms =
            frames.size() > 1 ? symbol_rms(estimate_channel(first, run)) : 0;
        if (rms > 0)
            std::for_each(start, symbols.end(),
                          [scale = 1 / rms](float& x) { x *= scale; });
    }
    symbols.erase(std::remove_if(symbols.begin(), symbols.end(),
                                 [](float x) { return !std::isfinite(x); }),
                  symbols.end());
    return symbols;
}

} // namespace

gaussian_fit fit_gaussian(const std::vector<float>& symbols)
{
    histogram seen{};
    histogram expected{};
    double offset = 0;
    double skew = 0;
    double counted = 0;
    const std::size_t windows =
        std::max<std::size_t>(1, symbols.size() / gaussian_window);
    for (std::size_t window = 0; window < windows; ++window) {
        const float* first = symbols.data() + window * symbols.size() / windows;
        const float* last = symbols.data() + (window + 1) * symbols.size() / windows;
        const auto count = static_cast<double>(last - first);
        const channel_estimate channel = estimate_channel(first, last - first);
        if (channel.level == 0)
            continue;
        const power_sums sums = count_symbols(first, last - first, channel, seen);
        const double ones = std::clamp((count + sums.first) / 2, 0.0, count);
        expect_symbols(count - ones, ones, channel.sigma, expected);
        offset += sums.first * channel.level / symbol_rms(channel);
        skew += skew_against_mean(sums, count);
        counted += count;
    }

    // The G-test: the log-likelihood ratio of the histogram against the model.
    double misfit = 0;
    for (std::size_t bin = 0; bin < seen.size(); ++bin)
        if (seen[bin] > 0)
            misfit += seen[bin] * std::log(seen[bin] / expected[bin]);
    const bool has_impulses = seen[bins - 1] + seen.back() > 0;
    const double chance = offset_deviations * std::sqrt(counted);
    return { !has_impulses && misfit < chance_misfit + harmless_misfit * counted,
             std::abs(offset) <= harmless_offset * counted + chance || skew > chance,
             std::abs(offset) > lopsided_offset * counted };
}

gaussian_fit fit_gaussian(const frame_pointers& frames, std::size_t length,
                          std::size_t count)
{
    return fit_gaussian(runs_of(frames, length, count));
}

std::vector<float> llrs_by_rank(const std::vector<knot>& knots,
                                const hidden_channel& channel)
{
    const auto [sigma, ones, low, high, inner] = channel;
    constexpr std::size_t points = 256;
    constexpr double reach = 5.5; // in deviations
    const auto place_of = [](std::size_t point) {
        return 2.0 * point / (points - 1) - 1;
    };
    std::array<double, points> noisy_one{};
    for (std::size_t point = 0; point < points; ++point)
        noisy_one[point] =
            upper_tail((1 - (1 + reach * sigma) * place_of(point)) / sigma);

    // The share of the 1s, and of all values, below each point. The ends are at infinity.
    std::array<double, points + 2> of_one{};
    std::array<double, points + 2> of_all{};
    const double bulk = 1 - (1 + inner) * (low + high);
    for (std::size_t point = 0; point < points; ++point) {
        const double place = place_of(point);
        const double impulses = low + inner * (low + place * (place < 0 ? low : high));
        const double zero = impulses + bulk * (1 - noisy_one[points - 1 - point]);
        of_one[point + 1] = impulses + bulk * noisy_one[point];
        of_all[point + 1] = ones * of_one[point + 1] + (1 - ones) * zero;
    }
    of_one.back() = of_all.back() = 1;
    const auto ones_below = [&](double rank) {
        const std::size_t next =
            std::upper_bound(of_all.begin() + 1, of_all.end() - 1, rank) - of_all.begin();
        const double onward =
            (rank - of_all[next - 1]) / (of_all[next] - of_all[next - 1]);
        return of_one[next - 1] + onward * (of_one[next] - of_one[next - 1]);
    };

    std::vector<float> llrs;
    llrs.reserve(knots.size());
    for (const knot& each : knots) {
        const double if_one = ones_below(each.up_to) - ones_below(each.below);
        const double if_zero =
            std::max(0.0, each.up_to - each.below - ones * if_one) / (1 - ones);
        const double floor = (if_one + if_zero) * std::exp(-max_channel_llr);
        llrs.push_back(
            static_cast<float>(std::log((if_one + floor) / (if_zero + floor))));
    }
    return llrs;
}

std::optional<double> equivalent_sigma(const float* llrs, std::size_t count)
{
    // These give sigma to a few percent, and cost little beside decoding a frame.
    constexpr std::size_t sample_size = 512;
    double sum = 0;
    std::size_t heard = 0;
    for (const float llr : spread_sample({ llrs }, count, sample_size)) {
        sum += std::pow(std::tanh(llr / 2), 2);
        heard += llr != 0 ? 1 : 0;
    }
    if (heard == 0)
        return std::nullopt;

    // Each step is a hundredth of sigma, from symbols that are certain to pure noise.
    constexpr double least_sigma = 0.2;
    constexpr double growth = 1.01;
    static const auto powers = [] {
        std::array<double, 370> table{};
        for (std::size_t step = 0; step < table.size(); ++step)
            table[step] = soft_power(least_sigma * std::pow(growth, step));
        return table;
    }();
    const auto step =
        std::lower_bound(powers.begin(), powers.end(), sum / heard, std::greater<>()) -
        powers.begin();
    return least_sigma * std::pow(growth, step);
}

} // namespace gr::blindturbo
