// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/search/search_context.h"

#include "demodulation/tracking/block_tracker.h"

namespace gr::blindturbo::demodulation {
namespace {

// With under two samples a symbol, a clock is an alias.
constexpr band any_rate = { 0, 0.5 };
// A hinted rate is good to 2%, and this leaves a little over.
constexpr band hint_tolerance = { 0.975, 1.025 };
// Symbols are not data if more than this share of their signal is in tones, as for FM
// with a test tone. Less would refuse a short burst with a long preamble.
constexpr double max_tonal_share = 0.6;
// −7 dB. QPSK's lines do not show below −3 dB, but a burst's margins lower its figure.
constexpr double min_qpsk_esn0 = 0.2;

bool looks_like_data(const series_view& symbols, modulation scheme)
{
    if (bits_per_symbol(scheme) == 2 &&
        esn0(measure_levels(symbols, scheme), scheme) < min_qpsk_esn0)
        return false;
    if (scheme == modulation::bpsk && is_lopsided(symbols, scheme))
        return false;
    // The fourth moment, which gives QPSK's level, is misled by a fade. Half its power is
    // about the least that is signal.
    const double signal_share =
        bits_per_symbol(scheme) == 1
            ? measure_levels(symbols, scheme).signal / data_power(symbols, scheme)
            : 0.5;
    return tonal_share(symbols) < max_tonal_share * signal_share;
}

} // namespace

search_context::search_context(const series_view& window,
                               const spectrum_features& features,
                               const search_hints& known)
    : samples(window), resolution(features.resolution), hints(known),
      spurs(window, features)
{
}

band search_context::pulse_rates(const band& unhinted, double pulses_in_a_symbol) const
{
    return hints.symbol_rate
               ? hint_tolerance.times(*hints.symbol_rate * pulses_in_a_symbol)
               : unhinted;
}

std::optional<found_signal> search_context::verify(found_signal guess, int changes) const
{
    signal_model& model = guess.model;
    model.pulses.wanted = 0; // A usual pulse is good enough for a test.
    model.roll_off = has_residual_carrier(model.scheme) ? 0 : usual_roll_off;
    const series_view recent = latest(guess.seen, max_searched_pulses / model.pulse_rate);
    model.spurs = spurs.harmful_to(model, recent.span());
    const auto block = track_block(recent, model, hints.carrier_range);
    if (!block)
        return std::nullopt;
    const interval lock = longest(block->locks);
    const series_view symbols = block->during(lock);
    if (symbols.size < min_searched_pulses)
        return std::nullopt;

    found_signal found = { block->model, lock };
    const modulation shown = block->apparent;
    if (shown != model.scheme && allows(shown) && changes > 0) {
        found.model.scheme = shown;
        return verify(found, changes - 1);
    }
    // PM is also BPSK, beside a tone. No other scheme gives the right symbols as another.
    if ((shown != model.scheme &&
         !(shown == modulation::pm && model.scheme == modulation::bpsk)) ||
        !looks_like_data(symbols, model.scheme) ||
        !pulse_rates(any_rate).contains(found.model.symbol_rate()))
        return std::nullopt;
    found.esn0 = esn0(measure_levels(symbols, model.scheme), model.scheme);
    found.model.pulses = {};
    return found;
}

} // namespace gr::blindturbo::demodulation
