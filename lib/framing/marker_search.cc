// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/marker_search.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {

namespace {

// Noise passes this at one position in 10^9.
constexpr float search_threshold = 6.2F;
// Within a slip of near_columns, noise passes this once in a few thousand tries.
constexpr float near_threshold = 4.2F;
constexpr std::size_t near_columns = 4;
// Too few bits cannot reach the threshold. From this many, a near-perfect match will do.
constexpr std::size_t conclusive_bits = 32;
constexpr float near_perfect = 0.93F;
// The rows kept hold enough marker bits to find them at any noise that a code survives.
constexpr std::size_t min_depth = 8;
constexpr std::size_t bits_kept = 384;
// Markers scatter less than noise does, so the line between them lies above one half.
constexpr float min_share = 0.56F;
// Each bit of the marker makes a pass over this many sums, which stay in the L1 cache.
constexpr std::size_t cached_symbols = 2048;

float finite_or_zero(float symbol) { return std::isfinite(symbol) ? symbol : 0.0F; }

double energy_of(const float* symbols, std::size_t count)
{
    double energy = 0;
    for (std::size_t i = 0; i < count; ++i)
        energy += static_cast<double>(symbols[i]) * symbols[i];
    return energy;
}

float normalized(double correlation, double energy)
{
    if (!(energy > 0) || !std::isfinite(correlation))
        return 0;
    return static_cast<float>(correlation / std::sqrt(energy));
}

} // namespace

float marker_score(const float* symbols, const std::vector<std::uint8_t>& marker)
{
    double correlation = 0;
    double energy = 0;
    for (std::size_t i = 0; i < marker.size(); ++i) {
        const double symbol = finite_or_zero(symbols[i]);
        correlation += marker[i] != 0 ? symbol : -symbol;
        energy += symbol * symbol;
    }
    return normalized(correlation, energy);
}

marker_search::marker_search(const std::vector<std::uint8_t>& marker, std::size_t period)
    : d_marker(marker), d_period(period),
      d_depth(std::max(min_depth, bits_kept / marker.size()))
{
}

void marker_search::add_row(const float* symbols, std::size_t available)
{
    const std::size_t bits = d_marker.size();
    std::vector<float> clean(row_symbols());
    std::transform(symbols, symbols + std::min(available, clean.size()), clean.begin(),
                   finite_or_zero);

    std::vector<float> row(d_period + bits);
    for (std::size_t first = 0; first < row.size(); first += cached_symbols) {
        const std::size_t count = std::min(cached_symbols, row.size() - first);
        float* sums = &row[first];
        const float* window = &clean[first];
        for (std::size_t i = 0; i < bits; ++i) {
            const auto accumulate =
                d_marker[i] != 0 ? volk_32f_x2_add_32f : volk_32f_x2_subtract_32f;
            accumulate(sums, sums, window + i, count);
        }
        double energy = energy_of(window, bits);
        for (std::size_t i = 0; i < count; ++i) {
            sums[i] = normalized(sums[i], energy);
            const double leaving = energy_of(window + i, 1);
            // Taking away a symbol that outweighs the rest would leave rounding error.
            energy = leaving > energy / 2
                         ? energy_of(window + i + 1, bits)
                         : energy - leaving + energy_of(window + i + bits, 1);
        }
    }
    d_rows.push_back(std::move(row));
}

std::optional<marker_search::match>
marker_search::best(std::size_t first, std::size_t last, float threshold) const
{
    std::optional<match> found;
    float best_margin = 0;
    std::vector<float> sums(last - first);
    for (std::size_t count = 1; count <= d_rows.size(); ++count) {
        volk_32f_x2_add_32f(sums.data(), sums.data(),
                            &d_rows[d_rows.size() - count][first], sums.size());
        const auto peak =
            std::max_element(sums.begin(), sums.end(),
                             [](float a, float b) { return std::abs(a) < std::abs(b); });
        const std::size_t bits = count * d_marker.size();
        const float needed =
            bits < conclusive_bits
                ? threshold
                : std::min(threshold, near_perfect * std::sqrt(static_cast<float>(bits)));
        const float margin =
            std::abs(*peak) / std::sqrt(static_cast<float>(count)) - needed;
        if (margin > best_margin) {
            best_margin = margin;
            found = match{ first + (peak - sums.begin()), *peak / count };
        }
    }
    return found;
}

std::optional<marker_search::match> marker_search::find() const
{
    const auto found = best(0, d_period, search_threshold);
    if (!found || found->column + d_marker.size() <= d_period)
        return found;
    // It may be the sidelobe of a marker that belongs to the next row.
    const auto peak =
        best(found->column, found->column + d_marker.size(), search_threshold);
    return peak && peak->column == found->column ? found : std::nullopt;
}

std::optional<marker_search::match> marker_search::find_near(std::size_t column) const
{
    return best(column - std::min(column, near_columns), column + near_columns + 1,
                near_threshold);
}

std::size_t marker_search::first_row(const match& found) const
{
    // The most likely point of change from scores around 0 to scores around found.score.
    std::size_t first = d_rows.size() - 1;
    float total = 0;
    float best_total = 0;
    for (std::size_t row = d_rows.size() - 1; row-- > 0;) {
        total += d_rows[row][found.column] / found.score - min_share;
        if (total > best_total) {
            best_total = total;
            first = row;
        }
    }
    return first;
}

} // namespace gr::blindturbo
