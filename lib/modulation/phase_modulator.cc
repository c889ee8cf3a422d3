// SPDX-License-Identifier: GPL-3.0-or-later
#include "modulation/phase_modulator.h"

#include <boost/math/constants/constants.hpp>
#include <boost/math/special_functions/bessel.hpp>

namespace gr::blindturbo {
namespace {

using boost::math::double_constants::pi;
using boost::math::double_constants::two_pi;

// A power of two. The nearest entry is wrong by less than -60 dB, and all fit the cache.
constexpr std::size_t period_entries = 4096;
// Each takes time to set up, and those above hold 0.3% of a square wave's power.
constexpr unsigned max_harmonic = 127;

//! Of cos(n·angle) in cos(index·w) if n is even, and else of sin(n·angle) in
//! sin(index·w).
double harmonic_amplitude(const modulator_options& options, unsigned n)
{
    if (!options.square_subcarrier)
        return (n == 0 ? 1 : 2) * boost::math::cyl_bessel_j(n, options.index);
    if (n == 0)
        return std::cos(options.index);
    return n % 2 == 1 ? std::sin(options.index) * 4 / (pi * n) : 0;
}

} // namespace

phase_modulator::phase_modulator(const modulator_options& options)
    : d_period{ std::polar<float>(1, options.index) },
      d_data_power(std::pow(std::sin(options.index), 2))
{
    if (options.scheme != modulation::psk_pm)
        return;
    const double cycles_a_sample =
        options.subcarrier * (1 + options.clock_error_ppm * 1e-6) / options.sample_rate;
    d_start = std::fmod(options.subcarrier_phase / two_pi, 1) * period_entries;
    d_step = cycles_a_sample * period_entries;
    d_data_power = std::pow(harmonic_amplitude(options, 1), 2) / 2;

    d_period.assign(period_entries, 0);
    for (unsigned n = 0;
         n <= max_harmonic && n * options.subcarrier < options.sample_rate / 2; ++n) {
        const double amplitude = harmonic_amplitude(options, n);
        for (std::size_t i = 0; i < period_entries; ++i) {
            const double angle = two_pi * n * i / period_entries;
            d_period[i] += n % 2 == 0
                               ? std::complex<float>(amplitude * std::cos(angle), 0)
                               : std::complex<float>(0, amplitude * std::sin(angle));
        }
    }
}

void phase_modulator::modulate(const float* data, std::uint64_t first, std::size_t count,
                               std::complex<float>* samples) const
{
    const std::size_t mask = d_period.size() - 1;
    for (std::size_t i = 0; i < count; ++i) {
        // At the middle of the sample.
        const auto wave =
            d_period[std::llrint(d_start + (first + i + 0.5) * d_step) & mask];
        samples[i] = { wave.real(), wave.imag() * data[i] };
    }
}

} // namespace gr::blindturbo
