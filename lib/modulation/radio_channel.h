// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/modulator.h>

#include <boost/random/mersenne_twister.hpp>

namespace gr::blindturbo {

//! What a signal meets on its way to a recording: Doppler, phase noise, spurs and noise.
class radio_channel
{
public:
    //! `deviation` is that of the noise on I and on Q.
    radio_channel(const modulator_options& options, double deviation);

    //! Changes the next samples in place.
    void pass(std::complex<float>* samples, std::size_t count);

private:
    void shift_frequency(std::complex<float>* samples, std::size_t count);
    void add_noise(std::complex<float>* samples, std::size_t count);

    modulator_options d_options;
    float d_deviation;
    // One for each, so that neither's draws depend on whether the other is used.
    boost::random::mt19937_64 d_noise_source;
    boost::random::mt19937_64 d_phase_source;
    double d_wander; //!< the carrier's phase apart from Doppler, in turns
    std::uint64_t d_samples_passed = 0;
};

} // namespace gr::blindturbo
