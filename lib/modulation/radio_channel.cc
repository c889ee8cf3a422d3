// SPDX-License-Identifier: GPL-3.0-or-later
#include "modulation/radio_channel.h"

#include <boost/math/constants/constants.hpp>
#include <boost/random/normal_distribution.hpp>

#include <array>

namespace gr::blindturbo {
namespace {

using boost::math::double_constants::two_pi;
// Boost's, unlike the standard library's, draws the same numbers on every platform.
using normal = boost::random::normal_distribution<float>;

//! exp(2πj·turns), from a table and its slope. Unlike a rotator, it gathers no error.
class unit_circle
{
public:
    unit_circle()
    {
        for (std::size_t i = 0; i < entries; ++i)
            d_points[i] = std::polar(1.0, two_pi * i / entries);
    }

    std::complex<float> operator()(double turns) const
    {
        const auto nearest = std::llrint(turns * entries);
        const float angle = (turns * entries - nearest) * (two_pi / entries);
        const auto point = d_points[nearest & (entries - 1)];
        return { point.real() - angle * point.imag(),
                 point.imag() + angle * point.real() };
    }

private:
    static constexpr std::size_t entries = 1024; // for an error below -100 dB
    std::array<std::complex<float>, entries> d_points;
};

const unit_circle& circle()
{
    static const unit_circle table;
    return table;
}

} // namespace

radio_channel::radio_channel(const modulator_options& options, double deviation)
    : d_options(options), d_deviation(deviation), d_noise_source(options.seed),
      d_phase_source(~options.seed), d_wander(options.carrier_phase / two_pi)
{
}

void radio_channel::pass(std::complex<float>* samples, std::size_t count)
{
    shift_frequency(samples, count);
    const auto& phasor = circle();
    for (const double spur : d_options.spurs)
        for (std::size_t i = 0; i < count; ++i)
            samples[i] += phasor(spur / d_options.sample_rate * (d_samples_passed + i));
    if (d_deviation > 0)
        add_noise(samples, count);
    if (d_options.mirror)
        for (std::size_t i = 0; i < count; ++i)
            samples[i] = std::conj(samples[i]);
    d_samples_passed += count;
}

void radio_channel::shift_frequency(std::complex<float>* samples, std::size_t count)
{
    const auto& phasor = circle();
    const double interval = 1 / d_options.sample_rate;
    const double linear = d_options.carrier_offset, square = d_options.doppler_rate / 2,
                 cubic = d_options.doppler_curvature / 6;
    normal wander_step(0, std::sqrt(d_options.linewidth * interval / two_pi));
    for (std::size_t i = 0; i < count; ++i) {
        const double t = (d_samples_passed + i) * interval;
        samples[i] *= phasor(d_wander + t * (linear + t * (square + t * cubic)));
        if (d_options.linewidth > 0)
            d_wander += wander_step(d_phase_source);
    }
}

void radio_channel::add_noise(std::complex<float>* samples, std::size_t count)
{
    normal noise(0, d_deviation);
    auto* numbers = reinterpret_cast<float*>(samples);
    for (std::size_t i = 0; i < 2 * count; ++i)
        numbers[i] += noise(d_noise_source);
}

} // namespace gr::blindturbo
