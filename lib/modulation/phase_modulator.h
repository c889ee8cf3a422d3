// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/modulator.h>

namespace gr::blindturbo {

/*!
 * Turns data d = ±1 into exp(j·index·d·w), where w is the subcarrier, or 1 without one.
 * That is cos(index·w) + j·d·sin(index·w), which also serves for a d that is shaped.
 */
class phase_modulator
{
public:
    explicit phase_modulator(const modulator_options& options);

    //! `first` counts the samples of the burst before these.
    void modulate(const float* data, std::uint64_t first, std::size_t count,
                  std::complex<float>* samples) const;

    //! The share of the power that an ideal receiver uses.
    double data_power() const { return d_data_power; }

private:
    //! cos(index·w) + j·sin(index·w) over a period, without harmonics beyond the band.
    std::vector<std::complex<float>> d_period;
    double d_start = 0; //!< in entries of the period, as is the step
    double d_step = 0;
    double d_data_power;
};

} // namespace gr::blindturbo
