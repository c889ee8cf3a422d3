// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/series.h"

namespace gr::blindturbo::demodulation {

//! A filter whose output can be taken at any time, between samples too.
class interpolating_filter
{
public:
    /*!
     * `response` is of the delay in values of the series to be filtered, and is zero
     * beyond ±`reach`. The taps are scaled to an energy of 1, so that white noise comes
     * out as strong from one filter as from another.
     */
    interpolating_filter(const std::function<double(double)>& response, double reach,
                         std::size_t phases);

    //! The outputs at increasing `times`. Beyond its ends, `in` counts as zero.
    buffer<sample> at(const series_view& in, const buffer<double>& times) const;
    //! The outputs every `step`, all along `in`.
    series every(const series_view& in, double step) const;

private:
    template <typename Times>
    buffer<sample> at(const series_view& in, std::size_t count,
                      const Times& time_of) const;

    std::size_t d_before; //!< taps before the one at no delay
    std::size_t d_length;
    std::size_t d_phases;
    buffer<float> d_taps;
};

// How many symbols from its middle a root-raised-cosine pulse is cut off. At a roll-off
// of 0.2, what is cut is 40 dB down, or 25 dB, which is enough to find a line.
constexpr double exact_reach = 6;
constexpr double rough_reach = 3;

/*!
 * The filter that is matched to a pulse of `length` values: root raised cosine, or with a
 * `roll_off` of 0, rectangular.
 */
interpolating_filter matched_filter(double length, double roll_off, double pulse_reach);

//! The filter before keeping one value in `factor`. It is flat over the middle half of
//! the band that is left, and leaves white noise white.
interpolating_filter decimation_filter(std::size_t factor);

//! Values that decimation_filter() reaches to either side, for each value that is kept.
constexpr std::size_t decimation_reach = 4;

//! Turns a real stream into its positive frequencies, with no delay.
class analytic_filter
{
public:
    analytic_filter();
    //! The last outputs wait for later inputs, or for finish().
    std::vector<sample> push(const float* values, std::size_t count);
    std::vector<sample> finish();

private:
    std::vector<float> d_taps;
    std::vector<float> d_history;
};

} // namespace gr::blindturbo::demodulation
