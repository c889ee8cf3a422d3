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

//! Its carrier shows only in the symbols, and there only to a quarter of the rate.
std::optional<found_signal> guess_qpsk(const search_context& context,
                                       const series_view& baseband, double guess)
{
    const auto rate =
        find_pulse_rate(baseband, context.pulse_rates(rates_of_a_hump.times(guess)));
    if (!rate)
        return std::nullopt;
    const doppler_model carrier = { baseband.start, find_centre(baseband, *rate) };
    return found_signal{ { modulation::qpsk, carrier, *rate }, baseband.span() };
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
                                                   const band& hump)
{
    const double guess = context.hints.symbol_rate.value_or(hump.width() / hump_share);
    if (has_residual_carrier(context.hints.scheme.value_or(modulation::bpsk)) ||
        guess * context.samples.size < min_searched_pulses)
        return std::nullopt;
    series baseband =
        tune(context.latest(context.samples.span(), max_searched_pulses / guess),
             steady_tone(hump.centre()), 1 / (guessed_values * guess),
             context.spurs.refuted());
    normalize(baseband);

    std::optional<found_signal> found;
    const auto attempt = [&](modulation scheme, const auto& make_guess, auto... more) {
        if (found || !context.allows(scheme))
            return;
        if (auto signal = make_guess(context, baseband, guess, more...)) {
            signal->model.carrier.frequency += hump.centre();
            found = context.verify(*signal);
        }
    };
    // BPSK has OQPSK's lines too, and both have QPSK's, so the order matters.
    attempt(modulation::bpsk, guess_bpsk);
    attempt(modulation::oqpsk, guess_oqpsk, any_edges);
    attempt(modulation::qpsk, guess_qpsk);
    attempt(modulation::oqpsk, guess_oqpsk, sharp_edges);
    return found;
}

} // namespace gr::blindturbo::demodulation
