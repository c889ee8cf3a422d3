// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/search/spur_list.h"

#include "demodulation/search/steady_lines.h"

#include <cmath>

namespace gr::blindturbo::demodulation {
namespace {

// A tone's frequency is measured over at most this many samples, in a band of this many
// bins. More samples would be finer than a spur is steady.
constexpr double measured_samples = 1 << 22;
constexpr double measured_bins = 16;
// During a search, a notch remembers this share of the samples. Less would follow a spur
// that starts among them, and take more of a carrier that is near.
constexpr double search_memory = 1.0 / 16;
// A tone that adds less than this share to a symbol's noise, 0.02 dB, is left in.
constexpr double harmless_share = 0.004;
// Two frequencies are the same if they are within this many bins.
constexpr double same_bins = 2;

} // namespace

spur_list::spur_list(const series_view& samples, const spectrum_features& features)
    : d_resolution(features.resolution), d_memory(search_memory * samples.size)
{
    const series_view recent = samples.during(samples.span().last(measured_samples));
    for (const feature& found : features.tones) {
        const double rough = found.where.centre();
        // A DC spike is at 0 exactly, and its notch may have to be very narrow.
        const auto line = rough == 0
                              ? std::nullopt
                              : find_steady_line(tune(recent, steady_tone(rough),
                                                      1 / (measured_bins * d_resolution)),
                                                 { -d_resolution, d_resolution });
        d_tones.push_back({ found, rough + (line ? line->frequency : 0) });
    }
}

void spur_list::refute(const feature& found)
{
    for (tone& one : d_tones)
        one.refuted |= one.where.low == found.where.low;
}

std::vector<spur> spur_list::refuted() const
{
    std::vector<spur> notches;
    for (const tone& one : d_tones)
        if (one.refuted)
            notches.push_back({ one.frequency, d_memory });
    return notches;
}

bool spur_list::belongs_to(const tone& one, const doppler_model& carrier,
                           const interval& times) const
{
    const auto [low, high] = std::minmax(
        { carrier.frequency_at(times.start), carrier.frequency_at(times.end) });
    const band swept = band{ low, high }.widened(same_bins * d_resolution);
    // Data with more ones than zeros has a tone of its own, which only DC can mimic.
    if (swept.contains(one.frequency))
        return !one.refuted ||
               (one.frequency != 0 &&
                band{ low, high }.widened(1 / times.length()).contains(one.frequency));
    // A preamble or a subcarrier's harmonics make tones in pairs about the carrier.
    return std::any_of(d_tones.begin(), d_tones.end(), [&](const tone& other) {
        return swept.contains((one.frequency + other.frequency) / 2) &&
               is_as_strong(one, other);
    });
}

std::vector<spur> spur_list::beside(const doppler_model& carrier,
                                    const interval& times) const
{
    std::vector<spur> notches;
    for (const tone& one : d_tones)
        if (!belongs_to(one, carrier, times))
            notches.push_back({ one.frequency, d_memory });
    return notches;
}

std::vector<double> spur_list::harmful_to(const signal_model& model,
                                          const interval& times) const
{
    std::vector<double> frequencies;
    for (const tone& one : d_tones) {
        // No matched filter passes more of it than the sidelobes of a rectangle's do.
        const double offset =
            std::abs(std::remainder(one.frequency - model.carrier.frequency, 1));
        const double lobes =
            M_PI * std::abs(offset - model.subcarrier) / model.pulse_rate;
        const bool is_by_carrier = offset < model.subcarrier / 2;
        const double passed = is_by_carrier ? 1 : std::min(1.0, 1 / (lobes * lobes));
        if (passed * one.power >
                harmless_share * one.noise_density * model.symbol_rate() &&
            !belongs_to(one, model.carrier, times))
            frequencies.push_back(one.frequency);
    }
    return frequencies;
}

} // namespace gr::blindturbo::demodulation
