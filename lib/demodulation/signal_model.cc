// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/signal_model.h"

#include <cmath>

namespace gr::blindturbo::demodulation {
namespace {

// A Doppler rate is trusted for this many times the time that it was measured over. More
// would carry it through a longer fade, and make more of its error.
constexpr double trusted_spans = 16;
// Noise alone can bend a weak carrier's phase by this many turns, so less shows no rate.
constexpr double noise_bend = 0.05;
// Two carriers that part by fewer turns are one, measured twice. With more, a spur close
// to a carrier could stand in for it.
constexpr double same_carrier_turns = 4;
// A spur is measured over this many pulses. Fewer would follow one that wanders, but take
// more of the signal with it than these 0.1%.
constexpr double spur_pulses = 500;

} // namespace

doppler_model doppler_model::fit(const phase_function& phase, const interval& times)
{
    const double rate = mean_drift(phase, times);
    const double bend = std::abs(rate) * times.length() * times.length() / 8;
    return { times.middle(), mean_frequency(phase, times), bend < noise_bend ? 0 : rate,
             trusted_spans * times.length() };
}

double doppler_model::phase(double at) const
{
    const double elapsed = at - time;
    const double drifting = std::clamp(elapsed, -reach, reach);
    return frequency * elapsed + rate * drifting * (elapsed - drifting / 2);
}

double doppler_model::frequency_at(double at) const
{
    return frequency + rate * std::clamp(at - time, -reach, reach);
}

bool signal_model::is_same_signal(const signal_model& other, const interval& times) const
{
    const double apart = carrier.frequency - other.carrier.frequency_at(carrier.time);
    return scheme == other.scheme && is_same_rate(pulse_rate, other.pulse_rate) &&
           spurs.size() == other.spurs.size() &&
           std::abs(apart) * times.length() < same_carrier_turns;
}

std::vector<spur> signal_model::notches(const interval& times) const
{
    std::vector<spur> result;
    for (const double frequency : spurs) {
        double memory = spur_pulses / pulse_rate;
        if (has_residual_carrier(scheme)) {
            // The nearer the carrier comes, the narrower the notch must be to spare it.
            const double before = carrier.frequency_at(times.start) - frequency;
            const double after = carrier.frequency_at(times.end) - frequency;
            const double nearest =
                before * after > 0 ? std::min(std::abs(before), std::abs(after)) : 0;
            memory = std::max(memory, 1 / std::max(nearest, 1 / times.length()));
        }
        result.push_back({ frequency, memory });
    }
    return result;
}

bool is_same_rate(double a, double b) { return std::abs(a - b) < 0.01 * a; }

} // namespace gr::blindturbo::demodulation
