// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/tracking/ridge.h"

#include "demodulation/dsp/fourier.h"

#include <volk/volk.h>

#include <array>
#include <cmath>
#include <map>

namespace gr::blindturbo::demodulation {
namespace {

// Shorter segments would have too few bins to measure their own noise.
constexpr std::size_t min_segment = 32;
// Shorter segments than the best are taken if they reach this share of its score, and the
// line is still clear in them. They show better when it starts and ends.
constexpr double good_share = 0.85;
// With a lower score for each segment, noise starts to pull the path off the line.
constexpr double clear_segment_score = 12;

// Scores are in units of a bin's noise power. A path pays this for each segment: more
// than it can gain by steering through noise, and as little more as keeps a weak line.
constexpr float segment_cost = 2.5F;
// It pays these to move by 0, 1 and 2 bins. Lower follows a faster drift, and more noise.
constexpr std::array<float, 3> move_cost = { 0, 1.5F, 3.5F };
constexpr std::size_t max_move = move_cost.size() - 1;
// To start, it pays this and the logarithm of the number of places where it could. Noise
// then gives a run in about one spectrogram of a thousand.
constexpr float start_cost = 9;

// The noise's spectrum is measured in this many bands, if each then has enough bins. More
// would follow a filter's edge better, and be noisier.
constexpr std::size_t noise_bands = 32;
constexpr std::size_t min_band_bins = 16;
// Where a filter leaves less than this share of the highest band's noise, rounding errors
// must not pass for a line.
constexpr float min_noise_share = 1e-3F;

//! Half-overlapping segments, padded to twice their length, with noise at a mean of 1.
class spectrogram
{
public:
    spectrogram(const series_view& in, std::size_t length)
        : bins(2 * length), segments(2 * (in.size - 1) / length + 2),
          d_power(bins * segments)
    {
        fourier_transform transform(bins);
        const auto window = sine_window(length, 1);
        for (std::size_t segment = 0; segment < segments; ++segment) {
            const std::size_t middle = segment * length / 2;
            const std::size_t skipped = segment == 0 ? length / 2 : 0;
            const std::size_t first = middle + skipped - length / 2;
            const std::size_t count = std::min(in.size, middle + length / 2) - first;
            if (count < length)
                std::fill_n(transform.input(), length, sample());
            transform.load(in.values + first, window, skipped, count);
            volk_32fc_magnitude_squared_32f(row(segment), transform.run(), bins);
        }
        whiten();
    }

    float* row(std::size_t segment) { return &d_power[segment * bins]; }

    const std::size_t bins;
    const std::size_t segments;

private:
    //! The noise in each band, to a common factor.
    std::vector<float> band_noise(std::size_t width)
    {
        std::vector<float> total(bins);
        for (std::size_t segment = 0; segment < segments; ++segment)
            volk_32f_x2_add_32f(total.data(), total.data(), row(segment), bins);
        std::vector<float> medians;
        for (auto band = total.begin(); band != total.end(); band += width) {
            std::nth_element(band, band + width / 2, band + width);
            medians.push_back(band[width / 2]);
        }
        return medians;
    }

    void whiten()
    {
        const std::size_t width = std::max(min_band_bins, bins / noise_bands);
        const auto noise = band_noise(width);
        const std::size_t bands = noise.size();
        const float highest = *std::max_element(noise.begin(), noise.end());
        if (!std::isnormal(highest))
            return;
        std::vector<float> factors;
        float usual_sum = 0;
        for (std::size_t half = 0; half < 2 * bands; ++half) {
            // The higher neighbour counts, so that the shoulder of a band is no line.
            const float own = noise[half / 2];
            const float beside =
                noise[(half / 2 + (half % 2 == 1 ? 1 : bands - 1)) % bands];
            const float level = std::max({ own, beside, min_noise_share * highest });
            factors.insert(factors.end(), width / 2, highest / level);
            usual_sum += own / level * width / 2;
        }
        // Each segment has its own level, since gain changes and signals come and go.
        for (std::size_t segment = 0; segment < segments; ++segment) {
            float* const power = row(segment);
            float sum = 0;
            volk_32f_x2_multiply_32f(power, power, factors.data(), bins);
            volk_32f_accumulator_s32f(&sum, power, bins);
            // The line is in this sum too, which bounds its score even without noise.
            const float scale = usual_sum / sum;
            volk_32f_s32f_multiply_32f(power, power, std::isfinite(scale) ? scale : 0,
                                       bins);
        }
    }

    buffer<float> d_power;
};

/*!
 * Viterbi's forward pass turns each power into the score of the best path that ends
 * there, less that of the best path that ends anywhere, or has left the line.
 */
class path_scores
{
public:
    path_scores(const series_view& values, std::size_t length)
        : d_scores(values, length),
          d_start(-start_cost - std::log(static_cast<float>(4 * values.size)))
    {
        const std::size_t bins = d_scores.bins;
        std::vector<float> before(bins + 2 * max_move, d_start);
        for (std::size_t segment = 0; segment < d_scores.segments; ++segment) {
            float* const row = d_scores.row(segment);
            for (std::size_t bin = 0; bin < bins; ++bin) {
                const float* const from = &before[bin + max_move];
                const float near = std::max(from[-1], from[1]) - move_cost[1];
                const float far = std::max(from[-2], from[2]) - move_cost[2];
                row[bin] += std::max(std::max(from[0], d_start), std::max(near, far)) -
                            segment_cost;
            }
            std::uint32_t best = 0;
            volk_32f_index_max_32u(&best, row, bins);
            const float gain = std::max(0.0F, row[best]);
            d_best_bins.push_back(gain > 0 ? std::ptrdiff_t{ best } : absent);
            total += gain;
            for (std::size_t bin = 0; bin < bins; ++bin)
                before[bin + max_move] = row[bin] -= gain;
            std::copy_n(row + bins - max_move, max_move, before.begin());
            std::copy_n(row, max_move, before.end() - max_move);
        }
    }

    std::vector<ridge_run> trace_back()
    {
        std::vector<ridge_run> runs;
        const auto bins = static_cast<std::ptrdiff_t>(d_scores.bins);
        for (std::size_t segment = d_scores.segments; segment-- > 0;) {
            if (d_best_bins[segment] == absent)
                continue;
            std::vector<double> frequencies;
            std::ptrdiff_t bin = (d_best_bins[segment] + bins / 2) % bins - bins / 2;
            do
                frequencies.push_back(static_cast<double>(bin) / bins);
            while (step_back(segment, bin));
            runs.push_back({ segment, { frequencies.rbegin(), frequencies.rend() } });
        }
        return { runs.rbegin(), runs.rend() };
    }

    double total = 0;

private:
    static constexpr std::ptrdiff_t absent = -1;

    //! Moves to where the path came from. False if it started here.
    bool step_back(std::size_t& segment, std::ptrdiff_t& bin)
    {
        if (segment == 0)
            return false;
        const float* const row = d_scores.row(segment - 1);
        const auto reach = static_cast<std::ptrdiff_t>(max_move);
        float best = d_start;
        std::ptrdiff_t from = bin;
        for (std::ptrdiff_t move = -reach; move <= reach; ++move) {
            const float score =
                row[static_cast<std::size_t>(bin + move) % d_scores.bins] -
                move_cost[std::abs(move)];
            if (score > best) {
                best = score;
                from = bin + move;
            }
        }
        if (best == d_start)
            return false;
        --segment;
        bin = from;
        return true;
    }

    spectrogram d_scores;
    float d_start;
    std::vector<std::ptrdiff_t> d_best_bins;
};

} // namespace

bool ridge::is_clear() const
{
    std::size_t segments = 0;
    for (const ridge_run& run : runs)
        segments += run.frequencies.size();
    return score > clear_segment_score * segments;
}

ridge find_ridge(const series_view& values, std::size_t segment_length)
{
    path_scores scores(values, segment_length);
    return { segment_length, scores.trace_back(), scores.total };
}

ridge find_ridge(const series_view& values)
{
    std::map<std::size_t, ridge> tried;
    double best = 0;
    const auto attempt = [&](std::size_t length) {
        if (length < min_segment || length > values.size)
            return;
        tried[length] = find_ridge(values, length);
        best = std::max(best, tried[length].score);
    };
    const auto shortest_good = [&] {
        for (const auto& [length, found] : tried)
            if (found.score == best ||
                (found.score >= good_share * best && found.is_clear()))
                return found;
        return ridge();
    };
    // Every other length first, which saves nearly half the work where there is nothing.
    for (std::size_t length = min_segment; length <= values.size; length *= 4)
        attempt(length);
    if (best > 0) {
        const std::size_t length = shortest_good().segment_length;
        attempt(length / 2);
        attempt(length * 2);
    }
    return shortest_good();
}

} // namespace gr::blindturbo::demodulation
