// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/dsp/series.h"

#include "kernels/baseband.h"

#include <volk/volk.h>

#include <array>
#include <cmath>
#include <numeric>

namespace gr::blindturbo::demodulation {
namespace {

// A phase function is taken as straight over this many values. More would call it less
// often, but round off the corners of a phase that was tracked symbol by symbol.
constexpr std::size_t straight_values = 32;

} // namespace

interval longest(const std::vector<interval>& intervals)
{
    return *std::max_element(
        intervals.begin(), intervals.end(),
        [](const auto& a, const auto& b) { return a.length() < b.length(); });
}

std::vector<interval> intersection(const std::vector<interval>& a,
                                   const std::vector<interval>& b)
{
    std::vector<interval> both;
    for (const interval& one : a)
        for (const interval& other : b)
            if (one.intersection(other).length() > 0)
                both.push_back(one.intersection(other));
    return both;
}

series_view series_view::during(const interval& times) const
{
    const auto index = [&](double time) {
        return static_cast<std::size_t>(
            std::clamp(std::ceil((time - start) / step), 0.0, static_cast<double>(size)));
    };
    const std::size_t first = index(times.start);
    return part(first, std::max(first, index(times.end)) - first);
}

phase_function steady_tone(double frequency)
{
    return [frequency](double time) { return frequency * time; };
}

double mean_frequency(const phase_function& phase, const interval& times)
{
    return (phase(times.end) - phase(times.start)) / times.length();
}

double mean_drift(const phase_function& phase, const interval& times)
{
    const double early = mean_frequency(phase, { times.start, times.middle() });
    const double late = mean_frequency(phase, { times.middle(), times.end });
    return (late - early) / (times.length() / 2);
}

void derotate(const series_view& in, const phase_function& phase, sample* out)
{
    std::array<float, 32 * straight_values> turns;
    double from = phase(in.start);
    for (std::size_t first = 0; first < in.size; first += turns.size()) {
        const std::size_t count = std::min(turns.size(), in.size - first);
        for (std::size_t i = 0; i < count; i += straight_values) {
            const double to = phase(in.time(first + i + straight_values));
            const float offset = fraction_of_a_turn(from);
            const float slope = fraction_of_a_turn((to - from) / straight_values);
            for (int k = 0; k < static_cast<int>(straight_values); ++k)
                turns[i + k] = offset + slope * static_cast<float>(k);
            from = to;
        }
        kernels::derotate(in.values + first, turns.data(), count, out + first);
    }
}

series derotated(const series_view& in, const phase_function& phase)
{
    series out{ buffer<sample>(in.size), in.start, in.step };
    derotate(in, phase, out.values.data());
    return out;
}

series real_part(series values)
{
    for (sample& value : values.values)
        value.imag(0);
    return values;
}

series squared(const series_view& in)
{
    series out{ buffer<sample>(in.size), in.start, in.step };
    volk_32fc_x2_multiply_32fc(out.values.data(), in.values, in.values, in.size);
    return out;
}

series summed(const series_view& in, std::size_t count)
{
    series out{ {}, in.time(static_cast<double>(count - 1) / 2), in.step * count };
    for (std::size_t first = 0; first < in.size; first += count)
        out.values.push_back(std::accumulate(
            in.values + first, in.values + std::min(first + count, in.size), sample()));
    return out;
}

void normalize(series& values)
{
    auto* floats = reinterpret_cast<float*>(values.values.data());
    const std::size_t count = 2 * values.values.size();
    float energy = 0;
    volk_32f_x2_dot_prod_32f(&energy, floats, floats, count);
    if (std::isnormal(energy))
        volk_32f_s32f_multiply_32f(
            floats, floats, std::sqrt(values.values.size() / double{ energy }), count);
}

std::vector<sample> neighbour_sums(const series_view& in, double memory)
{
    const auto decay = static_cast<float>(std::exp(-1 / memory));
    std::vector<sample> sums(in.size);
    sample before, after;
    for (std::size_t i = 0, j = in.size; j-- > 0; ++i) {
        sums[i] += before;
        sums[j] += after;
        before = (before + in.values[i]) * decay;
        after = (after + in.values[j]) * decay;
    }
    return sums;
}

std::vector<sample> local_means(const series_view& in, double memory)
{
    const std::vector<sample> ones(in.size, 1);
    const auto weights = neighbour_sums({ ones.data(), in.size }, memory);
    auto means = neighbour_sums(in, memory);
    for (std::size_t i = 0; i < in.size; ++i)
        means[i] = (means[i] + in.values[i]) / (weights[i].real() + 1);
    return means;
}

} // namespace gr::blindturbo::demodulation
