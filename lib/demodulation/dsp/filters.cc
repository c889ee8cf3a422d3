// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/dsp/filters.h"

#include "demodulation/dsp/fourier.h"
#include "kernels/baseband.h"

#include <boost/math/special_functions/sinc.hpp>
#include <volk/volk.h>

#include <array>
#include <cmath>
#include <numeric>

namespace gr::blindturbo::demodulation {
namespace {

// A pulse is placed to this fraction of its length. Finer would gain under 0.01 dB.
constexpr double places_in_a_pulse = 256;
// Outputs for each call of the kernel: enough to hide the call, and few for the cache.
constexpr std::size_t batch_outputs = 512;
// A decimation filter is this much wider than the band that is left, so that it passes
// half the power at the edge. Neighbouring outputs then have independent noise.
constexpr double decimation_width = 1.1;
// Half the length of the Hilbert transformer. It passes audio from 1/160 of the sample
// rate, which at 48 kHz is a receiver's 300 Hz.
constexpr int hilbert_reach = 127;

double sinc(double x) { return boost::math::sinc_pi(M_PI * x); }

double hann(double x) { return (1 + std::cos(M_PI * x)) / 2; }

//! In this form it has no points of 0 / 0.
double root_raised_cosine(double t, double roll_off)
{
    const auto edge = [&](double u) {
        return sinc(roll_off * u + 0.25) * std::cos(M_PI * (u + 0.25));
    };
    return (1 - roll_off) * sinc((1 - roll_off) * t) + roll_off * (edge(t) + edge(-t));
}

} // namespace

interpolating_filter::interpolating_filter(const std::function<double(double)>& response,
                                           double reach, std::size_t phases)
    : d_before(static_cast<std::size_t>(reach)),
      d_length((2 * d_before + 1 + kernels::tap_block) / kernels::tap_block *
               kernels::tap_block),
      d_phases(phases), d_taps(2 * d_length * phases)
{
    for (std::size_t row = 0; row < phases; ++row) {
        for (std::size_t tap = 0; tap < d_length; ++tap) {
            const double delay = static_cast<double>(tap) -
                                 static_cast<double>(d_before) -
                                 static_cast<double>(row) / phases;
            if (std::abs(delay) < reach)
                std::fill_n(&d_taps[2 * (row * d_length + tap)], 2, response(delay));
        }
    }
    const double energy =
        std::inner_product(d_taps.begin(), d_taps.end(), d_taps.begin(), 0.0) /
        (2 * phases);
    volk_32f_s32f_multiply_32f(d_taps.data(), d_taps.data(), 1 / std::sqrt(energy),
                               d_taps.size());
}

template <typename Times>
buffer<sample> interpolating_filter::at(const series_view& in, std::size_t count,
                                        const Times& time_of) const
{
    // Only the two ends need a copy, with zeros around it.
    const std::size_t edge = std::min(in.size, d_length);
    std::vector<sample> head(2 * d_length), tail(2 * d_length);
    std::copy_n(in.values, edge, &head[d_length]);
    std::copy_n(in.values + in.size - edge, edge, &tail[d_length - edge]);

    // Places count from a filter's length before the series, so that none is negative.
    const double scale = d_phases / in.step;
    const double origin = in.time(static_cast<double>(d_before) - d_length) - 0.5 / scale;
    const auto last = static_cast<std::int64_t>((in.size + d_length) * d_phases);
    buffer<sample> out(count);
    std::array<std::size_t, batch_outputs> places;
    for (std::size_t done = 0; done < count; done += places.size()) {
        const auto end = places.begin() + std::min(places.size(), count - done);
        for (int i = 0; i < end - places.begin(); ++i)
            places[i] =
                std::clamp<std::int64_t>((time_of(done, i) - origin) * scale, 0, last);
        auto from = places.begin();
        // The outputs whose taps start before `limit`; `values` stand at `first`.
        const auto filter = [&](const sample* values, std::size_t first,
                                std::size_t limit) {
            const auto to = std::lower_bound(from, end, limit * d_phases);
            for (auto place = from; place != to; ++place)
                *place -= first * d_phases;
            kernels::polyphase(values, { d_taps.data(), d_length, d_phases }, from,
                               to - from, out.data() + done + (from - places.begin()));
            from = to;
        };
        filter(head.data(), 0, edge);
        filter(in.values, d_length, in.size);
        filter(tail.data(), in.size, in.size + d_length + 1);
    }
    return out;
}

buffer<sample> interpolating_filter::at(const series_view& in,
                                        const buffer<double>& times) const
{
    return at(in, times.size(),
              [&](std::size_t first, int i) { return times[first + i]; });
}

series interpolating_filter::every(const series_view& in, double step) const
{
    const auto count = static_cast<std::size_t>(in.span().length() / step);
    const auto time_of = [&](std::size_t first, int i) {
        return in.start + first * step + i * step;
    };
    return { at(in, count, time_of), in.start, step };
}

interpolating_filter matched_filter(double length, double roll_off, double pulse_reach)
{
    const std::size_t phases = power_of_two_above(places_in_a_pulse / length);
    if (roll_off > 0)
        return { [=](double delay) {
                    return root_raised_cosine(delay / length, roll_off);
                },
                 pulse_reach * length, phases };
    // A sample at the edge of the pulse counts for the share of it that is inside.
    const double reach = (length + 1) / 2;
    return { [=](double delay) { return std::min(1.0, reach - std::abs(delay)); }, reach,
             phases };
}

interpolating_filter decimation_filter(std::size_t factor)
{
    const auto reach = static_cast<double>(decimation_reach * factor);
    return { [=](double delay) {
                return sinc(decimation_width * delay / factor) * hann(delay / reach);
            },
             reach, 1 };
}

analytic_filter::analytic_filter() : d_history(hilbert_reach)
{
    for (int delay = hilbert_reach; delay >= -hilbert_reach; --delay)
        d_taps.push_back(delay % 2 == 0
                             ? 0
                             : 2 / (M_PI * delay) * hann(delay / (hilbert_reach + 1.0)));
}

std::vector<sample> analytic_filter::push(const float* values, std::size_t count)
{
    d_history.insert(d_history.end(), values, values + count);
    std::vector<sample> out;
    for (std::size_t i = 0; i + d_taps.size() <= d_history.size(); ++i) {
        // Every other tap is zero. This sum, unlike VOLK's, is the same at any alignment.
        float quadrature = 0;
        for (std::size_t tap = 0; tap < d_taps.size(); tap += 2)
            quadrature += d_history[i + tap] * d_taps[tap];
        out.emplace_back(d_history[i + hilbert_reach], quadrature);
    }
    d_history.erase(d_history.begin(), d_history.begin() + out.size());
    return out;
}

std::vector<sample> analytic_filter::finish()
{
    const std::vector<float> zeros(hilbert_reach);
    return push(zeros.data(), zeros.size());
}

} // namespace gr::blindturbo::demodulation
