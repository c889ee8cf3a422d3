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
// The three arrangements that are not expected must pass either by this much more. They
// then add less than half to the false alarms of a search.
constexpr float rival_handicap = 0.3F;
// Too few bits cannot reach the threshold. From this many, a near-perfect match will do.
constexpr std::size_t conclusive_bits = 32;
constexpr float near_perfect = 0.93F;
// In deviations. A sidelobe can have 60% of a marker's score, and in heavy noise pass the
// threshold first. So a match below the first figure must lead its neighbours by the
// second.
constexpr float beyond_doubt = 9;
constexpr float least_lead = 1;
// A peak has half a perfect score, within these bounds. Noise has one at every 250th
// place or every 10,000th. Lower ones would lose fewer weak bursts, and cost more in
// noise.
constexpr float least_peak = 3.2F;
constexpr float surest_peak = 4.2F;
// The rows kept hold enough marker bits to find them at any noise that a code survives.
constexpr std::size_t min_depth = 8;
constexpr std::size_t bits_kept = 384;
// Markers scatter less than noise does, so the line between them lies above one half.
constexpr float min_share = 0.56F;
// Each bit of the marker makes a pass over this many sums, which stay in the L1 cache.
constexpr std::size_t cached_symbols = 2048;

//! Each place keeps the stronger of its two scores.
void keep_stronger(by_arrangement<std::vector<float>>& row,
                   const by_arrangement<std::vector<float>>& other)
{
    for (const iq_arrangement each : all_arrangements)
        std::transform(
            row[each].begin(), row[each].end(), other[each].begin(), row[each].begin(),
            [](float a, float b) { return std::abs(a) > std::abs(b) ? a : b; });
}

double energy_of(const float* symbols, std::size_t count)
{
    double energy = 0;
    for (std::size_t i = 0; i < count; ++i)
        energy += static_cast<double>(symbols[i]) * symbols[i];
    return energy;
}

//! The correlations of a marker's even and of its odd bits, over the symbols' norm.
struct half_scores {
    half_scores(const float* symbols, std::size_t count,
                const std::vector<std::uint8_t>& marker)
        : even(count), odd(count)
    {
        const std::size_t bits = marker.size();
        for (std::size_t i = 0; i < bits; ++i) {
            float* sums = (i % 2 == 0 ? even : odd).data();
            const auto accumulate =
                marker[i] != 0 ? volk_32f_x2_add_32f : volk_32f_x2_subtract_32f;
            accumulate(sums, sums, symbols + i, count);
        }
        double energy = energy_of(symbols, bits);
        for (std::size_t i = 0; i < count; ++i) {
            const bool is_usable = energy > 0 && std::isfinite(even[i] + odd[i]);
            const double scale = 1 / std::sqrt(energy);
            even[i] = is_usable ? static_cast<float>(even[i] * scale) : 0;
            odd[i] = is_usable ? static_cast<float>(odd[i] * scale) : 0;
            const double leaving = energy_of(symbols + i, 1);
            // Taking away a symbol that outweighs the rest would leave rounding error.
            energy = leaving > energy / 2
                         ? energy_of(symbols + i + 1, bits)
                         : energy - leaving + energy_of(symbols + i + bits, 1);
        }
    }

    std::vector<float> even;
    std::vector<float> odd;
};

} // namespace

float marker_score(const float* symbols, const std::vector<std::uint8_t>& marker,
                   float limit)
{
    double correlation = 0;
    double energy = 0;
    for (std::size_t i = 0; i < marker.size(); ++i) {
        const double symbol = std::abs(symbols[i]) <= limit ? symbols[i] : 0;
        correlation += marker[i] != 0 ? symbol : -symbol;
        energy += symbol * symbol;
    }
    return energy > 0 ? static_cast<float>(correlation / std::sqrt(energy)) : 0;
}

marker_search::marker_search(const std::vector<std::uint8_t>& marker, std::size_t period)
    : d_marker(marker), d_period(period),
      d_depth(std::max(min_depth, bits_kept / marker.size()))
{
}

marker_search::score_row marker_search::scores_of(const stream_view& stream,
                                                  std::int64_t start, float limit,
                                                  bool erases) const
{
    const std::size_t columns = d_period + d_marker.size();
    score_row row;
    // Arrangements that differ only in their signs share the correlations.
    for (const auto& [plain, alternating] :
         { std::pair(iq_arrangement::i_q, iq_arrangement::i_minus_q),
           std::pair(iq_arrangement::q_i, iq_arrangement::q_minus_i) }) {
        auto clean = stream.read(start, row_symbols(), plain);
        for (float& symbol : clean)
            symbol = std::abs(symbol) <= limit          ? symbol
                     : std::isfinite(symbol) && !erases ? std::copysign(limit, symbol)
                                                        : 0;
        float* sums = (row[plain] = std::vector<float>(columns)).data();
        float* differences = (row[alternating] = std::vector<float>(columns)).data();
        for (std::size_t first = 0; first < columns; first += cached_symbols) {
            const std::size_t count = std::min(cached_symbols, columns - first);
            const auto [even, odd] = half_scores(&clean[first], count, d_marker);
            float sign = received_sign(alternating, start + first);
            for (std::size_t i = 0; i < count; ++i, sign = -sign) {
                sums[first + i] = even[i] + odd[i];
                differences[first + i] = sign * (even[i] - odd[i]);
            }
        }
    }
    return row;
}

void marker_search::add_row(const stream_view& stream, std::int64_t start)
{
    const stream_view own = stream.part(start, start + row_symbols());
    const float* end = own.symbols + (own.end - own.begin);
    const float limit = impulse_limit(own.symbols, end - own.symbols);
    d_rows.push_back(scores_of(stream, start, limit, false));
    // Values far beyond the limit are a pulse, or else a burst that is louder than the
    // rest.
    if (std::count_if(own.symbols, end,
                      [=](float x) { return std::abs(x) / 2 > limit; }) > 0)
        keep_stronger(d_rows.back(), scores_of(stream, start, limit, true));
}

void marker_search::rescore_row(const stream_view& stream, std::int64_t start)
{
    const score_row before = std::move(d_rows.back());
    d_rows.pop_back();
    add_row(stream, start);
    keep_stronger(d_rows.back(), before);
}

std::optional<marker_search::match> marker_search::best_in(iq_arrangement arrangement,
                                                           const demand& wanted,
                                                           float handicap) const
{
    std::optional<match> found;
    float best_margin = 0;
    std::vector<float> sums(wanted.last - wanted.first);
    for (std::size_t count = 1; count <= d_rows.size(); ++count) {
        volk_32f_x2_add_32f(sums.data(), sums.data(),
                            &d_rows[d_rows.size() - count][arrangement][wanted.first],
                            sums.size());
        const std::size_t bits = count * d_marker.size();
        const float perfect = std::sqrt(static_cast<float>(bits));
        const float needed =
            handicap + (bits < conclusive_bits
                            ? wanted.threshold
                            : std::min(wanted.threshold, near_perfect * perfect));
        // Counting is vectorized, and in noise spares nearly every search for the peak.
        const float root = std::sqrt(static_cast<float>(count));
        if (std::count_if(sums.begin(), sums.end(), [least = needed * root](float sum) {
                return std::abs(sum) > least;
            }) == 0)
            continue;
        const auto peak =
            std::max_element(sums.begin(), sums.end(),
                             [](float a, float b) { return std::abs(a) < std::abs(b); });
        const float deviations = std::abs(*peak) / root;
        if (deviations - needed > best_margin) {
            best_margin = deviations - needed;
            found = match{ wanted.first + (peak - sums.begin()), *peak / count,
                           arrangement, count, deviations };
        }
    }
    return found;
}

std::optional<marker_search::match> marker_search::best(iq_arrangement expected,
                                                        const demand& wanted) const
{
    std::optional<match> rival;
    for (const iq_arrangement arrangement : all_arrangements) {
        if (arrangement == expected)
            continue;
        const auto found = best_in(arrangement, wanted, rival_handicap);
        if (found && (!rival || found->deviations > rival->deviations))
            rival = found;
    }
    if (rival && !best_in(expected, { wanted.first, wanted.last,
                                      rival->deviations / rival_factor }))
        return rival;
    return best_in(expected, wanted);
}

std::optional<marker_search::match> marker_search::find(iq_arrangement expected) const
{
    const auto found = best(expected, { 0, d_period, search_threshold });
    if (!found || found->column + d_marker.size() <= d_period)
        return found;
    // It may be the sidelobe of a marker that belongs to the next row.
    const auto peak = best(
        expected, { found->column, found->column + d_marker.size(), search_threshold });
    return peak && peak->column == found->column ? found : std::nullopt;
}

std::vector<marker_search::match> marker_search::peaks() const
{
    const float least = std::clamp(std::sqrt(static_cast<float>(d_marker.size())) / 2,
                                   least_peak, surest_peak);
    std::vector<match> found;
    for (const iq_arrangement each : all_arrangements)
        for (std::size_t column = 0; column < d_period; ++column)
            if (const float score = d_rows.back()[each][column]; std::abs(score) > least)
                found.push_back({ column, score, each, 1, std::abs(score) });
    // At one place, the strongest comes first.
    std::sort(found.begin(), found.end(), [](const match& a, const match& b) {
        return std::pair(a.column, b.deviations) < std::pair(b.column, a.deviations);
    });
    return found;
}

bool marker_search::is_contested(const match& found) const
{
    // A short marker is found over many rows, in which its sidelobes fall well behind.
    if (found.deviations >= beyond_doubt || d_marker.size() < conclusive_bits)
        return false;
    const std::size_t column = found.column;
    const std::size_t reach = d_marker.size();
    const float close = found.deviations - least_lead;
    return std::any_of(all_arrangements.begin(), all_arrangements.end(), [&](auto each) {
        return best_in(each, { column - std::min(column, reach), column, close }) ||
               best_in(each, { column + 1, column + reach, close });
    });
}

std::optional<marker_search::match>
marker_search::find_near(std::size_t column, iq_arrangement expected) const
{
    return best(expected, { column - std::min(column, near_columns),
                            column + near_columns + 1, near_threshold });
}

std::size_t marker_search::first_row(const match& found, bool after_gap) const
{
    const auto score = [&](std::size_t row) {
        return d_rows[row][found.arrangement][found.column];
    };
    // Noise that resembles the marker may have helped to find it, as the match's oldest
    // row. It must not lower the level by which it is judged, if the rest show that
    // level.
    float level = found.score;
    if (after_gap && found.rows > 1 && d_marker.size() >= conclusive_bits) {
        const float later =
            (found.score * found.rows - score(d_rows.size() - found.rows)) /
            (found.rows - 1);
        level = later / level > 1 ? later : level;
    }
    // The most likely point of change from scores around 0 to scores around that level.
    std::size_t first = d_rows.size() - 1;
    float total = 0;
    float best_total = 0;
    for (std::size_t row = d_rows.size() - 1; row-- > 0;) {
        total += score(row) / level - min_share;
        if (total > best_total) {
            best_total = total;
            first = row;
        }
    }
    return first;
}

} // namespace gr::blindturbo
