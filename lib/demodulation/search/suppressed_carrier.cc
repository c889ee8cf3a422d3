// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/search/suppressed_carrier.h"

#include "demodulation/dsp/filters.h"
#include "demodulation/search/steady_lines.h"
#include "demodulation/tracking/line.h"

namespace gr::blindturbo::demodulation {
namespace {

// The rates that are tried, as multiples of the guess from a hump's width. The low end is
// for a hump that is really the receiver's passband.
constexpr band rates_of_a_hump = { 0.4, 1.7 };

// A lock that has less than this share of the hump's Es/N0 may be on a part of it, such
// as what a receiver's I/Q imbalance makes real. Another must be so much better to win.
constexpr double explained_share = 0.25;
constexpr double better_esn0 = 2;
// A burst is sought among this many slices of time. It must stand out by so many standard
// deviations, or all of the time is used.
constexpr std::size_t time_slices = 64;
constexpr double min_burst_significance = 6;

//! Where the two edges of OQPSK's band are sought, as shares of the guessed rate.
struct edge_slices {
    double spacing;
    double width;
};
// One pair holds any edges. The other has less noise, for the weak lines of a small
// roll-off, whose hump is wide for its rate.
constexpr edge_slices any_edges = { 1, 0.7 };
constexpr edge_slices sharp_edges = { 0.88, 0.35 };

//! The square of a slice of the spectrum, with so few values that its noise is white.
series squared_slice(const series_view& baseband, double centre, double width)
{
    const auto filter =
        matched_filter(1 / (width * baseband.step), usual_roll_off, rough_reach);
    series slice = filter.every(derotated(baseband, steady_tone(centre)), 1 / width);
    normalize(slice);
    return squared(slice);
}

//! The squares of the band's two edges have lines that are twice the rate apart.
std::optional<found_signal> guess_oqpsk(const search_context& context,
                                        const series_view& baseband, double guess,
                                        const edge_slices& edges)
{
    const double spacing = context.hints.symbol_rate.value_or(edges.spacing * guess);
    const double width = edges.width * guess;
    const auto upper = seek_line(squared_slice(baseband, spacing / 2, width));
    if (!upper)
        return std::nullopt;
    const interval run = upper->strongest;
    const phase_function phase = [&](double time) { return upper->phase(time); };
    // If the hump's centre is right, the lower line is opposite the upper.
    const double opposite = -2 * mean_frequency(phase, run);
    const auto lower = find_steady_line(
        derotated(squared_slice(baseband.during(run), -spacing / 2, width), phase),
        band{ opposite, opposite }.widened(width / 2));
    if (!lower)
        return std::nullopt;
    const auto carrier = doppler_model::fit(
        [&](double time) { return phase(time) / 2 + lower->frequency / 4 * time; }, run);
    return found_signal{ { modulation::oqpsk, carrier, spacing - lower->frequency / 2 },
                         run };
}

//! When the band has more power than at other times, or else always.
interval busiest_time(const series_view& baseband, double rate)
{
    series power = squared_slice(baseband, 0, rate);
    for (sample& value : power.values)
        value = std::sqrt(std::norm(value));
    const std::size_t count = std::max<std::size_t>(1, power.values.size() / time_slices);
    const series slices = summed(power, count);
    const std::size_t size = power.values.size() / count;
    // Noise of power 1 has a deviation of 1, and the slice was scaled to that.
    std::pair<double, interval> best = { min_burst_significance, baseband.span() };
    for (std::size_t first = 0; first < size; ++first) {
        double excess = 0;
        for (std::size_t end = first + 1; end <= size && end - first < size; ++end) {
            excess += slices.values[end - 1].real() - count;
            const double share = 1.0 * (end - first) / size;
            const double significance =
                excess / std::sqrt(count * size * share * (1 - share));
            if (significance > best.first)
                best = { significance,
                         power.view().part(first * count, (end - first) * count).span() };
        }
    }
    return best.second;
}

//! Its carrier shows only in the symbols, and there only to a quarter of the rate.
std::optional<found_signal> guess_qpsk(const search_context& context,
                                       const series_view& baseband, double guess)
{
    // With no carrier to say when a burst is, the noise around it would drown its clock.
    const series_view busy = baseband.during(busiest_time(baseband, guess));
    const auto rate =
        find_pulse_rate(busy, context.pulse_rates(rates_of_a_hump.times(guess)));
    if (!rate)
        return std::nullopt;
    const doppler_model carrier = { busy.start, find_centre(busy, *rate) };
    return found_signal{ { modulation::qpsk, carrier, *rate }, busy.span() };
}

} // namespace

std::optional<found_signal> guess_bpsk(const search_context& context,
                                       const series_view& baseband, double guess)
{
    // The carrier comes first, since a clock is four times as strong with it as without.
    const auto line = seek_line(squared_slice(baseband, 0, guess));
    if (!line)
        return std::nullopt;
    const interval run = line->strongest;
    const phase_function phase = [&](double time) { return line->phase(time) / 2; };
    const auto rate = find_pulse_rate(real_part(derotated(baseband.during(run), phase)),
                                      context.pulse_rates(rates_of_a_hump.times(guess)));
    if (!rate)
        return std::nullopt;
    return found_signal{ { modulation::bpsk, doppler_model::fit(phase, run), *rate },
                         run };
}

std::optional<found_signal> try_suppressed_carrier(const search_context& context,
                                                   const feature& hump)
{
    const double guess =
        context.hints.symbol_rate.value_or(hump.where.width() / hump_share);
    if (has_residual_carrier(context.hints.scheme.value_or(modulation::bpsk)) ||
        guess * context.samples.size < min_searched_pulses)
        return std::nullopt;
    series baseband =
        tune(context.latest(context.samples.span(), max_searched_pulses / guess),
             steady_tone(hump.where.centre()), 1 / (guessed_values * guess),
             context.spurs.refuted());
    normalize(baseband);

    const double hump_esn0 =
        hump.noise_density > 0 ? hump.power / (hump.noise_density * guess) : 0;
    std::optional<found_signal> found;
    const auto attempt = [&](modulation scheme, const auto& make_guess, auto... more) {
        if ((found && found->esn0 > explained_share * hump_esn0) ||
            !context.allows(scheme))
            return;
        auto signal = make_guess(context, baseband, guess, more...);
        if (!signal)
            return;
        signal->model.carrier.frequency += hump.where.centre();
        signal = context.verify(*signal);
        if (signal && (!found || signal->esn0 > better_esn0 * found->esn0))
            found = std::move(signal);
    };
    // BPSK has OQPSK's lines too, and both have QPSK's, so the order matters.
    attempt(modulation::bpsk, guess_bpsk);
    attempt(modulation::oqpsk, guess_oqpsk, any_edges);
    attempt(modulation::qpsk, guess_qpsk);
    attempt(modulation::oqpsk, guess_oqpsk, sharp_edges);
    return found;
}

} // namespace gr::blindturbo::demodulation
