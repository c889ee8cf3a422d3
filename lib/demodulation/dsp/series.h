// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/buffer.h"

#include <algorithm>
#include <complex>
#include <functional>

/*!
 * \file Evenly spaced complex values that know their time.
 *
 * Throughout the demodulator, times are in samples of the input, counted from its start.
 * Phases are in turns, and frequencies in turns a sample, however far a series has been
 * decimated.
 */
namespace gr::blindturbo::demodulation {

using sample = std::complex<float>;

struct interval {
    double start = 0;
    double end = 0;

    double length() const { return end - start; }
    double middle() const { return (start + end) / 2; }
    //! Its length is negative if they do not meet.
    interval intersection(const interval& other) const
    {
        return { std::max(start, other.start), std::min(end, other.end) };
    }
    interval inner(double share) const
    {
        return { middle() - share * length() / 2, middle() + share * length() / 2 };
    }
    interval last(double most) const { return { std::max(start, end - most), end }; }
};

//! The longest of one or more.
interval longest(const std::vector<interval>& intervals);

//! The times that are in both lists.
std::vector<interval> intersection(const std::vector<interval>& a,
                                   const std::vector<interval>& b);

struct series_view {
    const sample* values = nullptr;
    std::size_t size = 0;
    double start = 0; //!< the time of the first value
    double step = 1;

    double time(double index) const { return start + index * step; }
    interval span() const { return { start, time(static_cast<double>(size)) }; }
    series_view part(std::size_t first, std::size_t count) const
    {
        return { values + first, count, time(static_cast<double>(first)), step };
    }
    series_view during(const interval& times) const;
};

struct series {
    buffer<sample> values;
    double start = 0;
    double step = 1;

    series_view view() const { return { values.data(), values.size(), start, step }; }
    operator series_view() const { return view(); }
};

//! The unwrapped phase of something at any time.
using phase_function = std::function<double(double time)>;

//! A float cannot hold the whole turns of a long recording.
inline float fraction_of_a_turn(double phase)
{
    return static_cast<float>(phase -
                              static_cast<double>(static_cast<std::int64_t>(phase)));
}

phase_function steady_tone(double frequency);

//! The mean frequency over `times`.
double mean_frequency(const phase_function& phase, const interval& times);

//! How fast that frequency changes, from the first half of `times` to the second.
double mean_drift(const phase_function& phase, const interval& times);

//! Takes `phase` out of the values. `out` may be `in.values`.
void derotate(const series_view& in, const phase_function& phase, sample* out);
series derotated(const series_view& in, const phase_function& phase);

series real_part(series values);
series squared(const series_view& in);

//! The sums of `count` values at a time.
series summed(const series_view& in, std::size_t count);

//! Scales to a mean square of 1, so that higher powers stay in a float's range.
void normalize(series& values);

/*!
 * For each value, the sum of all the others, weighted by exp(−distance / memory) with the
 * distance in values. This is the best linear estimate of a phase that walks at random.
 * Leaving the value itself out lets it test the estimate.
 */
std::vector<sample> neighbour_sums(const series_view& in, double memory);

//! The weighted means of the same, with the value itself.
std::vector<sample> local_means(const series_view& in, double memory);

} // namespace gr::blindturbo::demodulation
