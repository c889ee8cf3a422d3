// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/search/signal_search.h"

#include "demodulation/dsp/filters.h"
#include "demodulation/search/spur_list.h"
#include "demodulation/search/steady_lines.h"
#include "demodulation/tracking/block_tracker.h"
#include "demodulation/tracking/line.h"

#include <cmath>

namespace gr::blindturbo::demodulation {
namespace {

// No step looks at more pulses than this, or at more values of a carrier. It bounds the
// work, and is twice what the weakest clock needs: roll-off 0.2 at Es/N0 = −7.5 dB.
constexpr double max_pulses = 1 << 16;
constexpr double max_carrier_values = 1 << 17;
// With fewer pulses, the tests for a lock and for data are too uncertain.
constexpr double min_pulses = 256;
// A carrier is sought in a band of this many bins, or this many times its hump. Wider
// would hold more drift, but not be flat, and the top of a hump passes for a line.
constexpr double min_carrier_bins = 32;
constexpr double carrier_widths = 1.5;
// Values for each pulse, while the rate is only a guess. They hold a signal that is twice
// as fast.
constexpr double guessed_values = 4;
// OQPSK's lines come from the two edges of its band. Slices of these widths are tried
// there, for a rate of this share of the guess: one holds any edge, and the other, with
// less noise, the sharp edge of a small roll-off, whose hump is wide for its rate.
struct edge_slice {
    double rate;
    double width;
};
constexpr std::array<edge_slice, 2> edge_slices = { { { 1, 0.7 }, { 0.88, 0.35 } } };
// A hump's width as a share of its symbol rate: 0.74 if rectangular, and 0.9 if not.
constexpr double hump_share = 0.82;
// The rates that are tried, as multiples of that guess. The low end is for a hump that is
// really the receiver's passband.
constexpr band rates_of_a_hump = { 0.4, 1.7 };
// The same for the upper edge of the data's band. That edge is at 0.4 to 0.5 of the pulse
// rate for NRZ and 0.6 for bi-phase, whose line at the symbol rate must stay out.
constexpr band rates_of_an_edge = { 1.15, 3.5 };
// Data that starts above this share of its upper edge is on a subcarrier. Bi-phase starts
// at 0.33, and a subcarrier of 1.5 times the symbol rate at 0.6.
constexpr double subcarrier_gap = 0.48;
constexpr double hint_tolerance = 0.025;
// The roll-off that filters a signal until its own is known: the middle of the range.
constexpr double usual_roll_off = 0.5;
// The width of a hump that fills the passband, as a share of it.
constexpr double widest_hump = 0.4;
// Sidebands with less than this share of a carrier's power are its phase noise. A
// modulation index of 0.1 gives as much.
constexpr double min_data_share = 0.01;
// Symbols are not data if more than this share of their power is in tones, as for FM with
// a test tone. Less would refuse a short burst with a long preamble.
constexpr double max_tonal_share = 0.6;

band scaled(const band& factors, double unit)
{
    return { factors.low * unit, factors.high * unit };
}

series real_part(series values)
{
    for (sample& value : values.values)
        value.imag(0);
    return values;
}

//! The square of a slice of the spectrum, with so few values that its noise is white.
series squared_slice(const series_view& baseband, double centre, double width)
{
    const auto filter =
        matched_filter(1 / (width * baseband.step), usual_roll_off, rough_reach);
    series slice = filter.every(derotated(baseband, steady_tone(centre)), 1 / width);
    normalize(slice);
    return squared(slice);
}

phase_function shifted(double frequency, const spectral_line& line, double power,
                       double turns = 0)
{
    return
        [=](double time) { return frequency * time + line.phase(time) / power + turns; };
}

//! Each try_ function returns whether the search is over.
class search
{
public:
    search(const series_view& samples, const spectrum_features& features,
           const search_hints& hints)
        : d_samples(samples), d_features(features), d_hints(hints),
          d_spurs(samples, features)
    {
    }

    search_result run(bool thorough)
    {
        std::vector<feature> humps = d_features.humps;
        if (thorough)
            humps.push_back(whole_passband());
        // A sideband of a carrier would pass for BPSK, with half the power. So carriers
        // come first, and a carrier that drifts is a hump.
        // A carrier may hide beside a spur, so a tone that is one gets a second try.
        for (const feature& tone : d_features.tones)
            if (try_carrier(tone) || (d_spurs.is_refuted(tone) && try_carrier(tone)))
                return d_result;
        for (const feature& hump : humps)
            if (try_carrier(hump))
                return d_result;
        for (const feature& hump : humps)
            if (!is_bare_carrier(hump) && (thorough || !is_sideband(hump)) &&
                try_suppressed(hump))
                return d_result;

        for (const auto* list : { &d_features.tones, &d_features.humps })
            for (const feature& candidate : *list)
                if (const refuted_feature refuted{ candidate,
                                                   is_bare_carrier(candidate) };
                    refuted.outweighs(d_result.refuted))
                    d_result.refuted = refuted;
        return d_result;
    }

private:
    bool allows(modulation scheme) const
    {
        return d_hints.scheme.value_or(scheme) == scheme;
    }

    bool is_far_from_hint(const feature& candidate) const
    {
        // A hint is read off a waterfall, which shows the passband in some hundred
        // pixels.
        constexpr double waterfall_error = 0.01;
        const double reach = std::max(candidate.where.width(), waterfall_error);
        return d_hints.carrier &&
               !candidate.where.widened(reach).contains(*d_hints.carrier);
    }

    //! Whether it has a twin beyond a tone. A longer search may yet show that carrier.
    bool is_sideband(const feature& hump) const
    {
        if (!allows(modulation::psk_pm) || d_hints.carrier)
            return false;
        for (const feature& tone : d_features.tones) {
            const double mirrored = 2 * tone.where.centre() - hump.where.centre();
            for (const feature& twin : d_features.humps)
                if (twin.where.contains(mirrored) &&
                    !twin.where.contains(hump.where.centre()) && is_as_strong(twin, hump))
                    return true;
        }
        return false;
    }

    feature whole_passband() const
    {
        const double centre = d_hints.carrier.value_or(d_hints.passband.centre());
        const double width = d_hints.carrier && d_hints.symbol_rate
                                 ? hump_share * *d_hints.symbol_rate
                                 : widest_hump * d_hints.passband.width();
        return { band{ centre, centre }.widened(width / 2) };
    }

    bool is_bare_carrier(const feature& candidate) const
    {
        return std::count(d_bare_carriers.begin(), d_bare_carriers.end(),
                          candidate.where.centre()) > 0;
    }

    band rates_near(const band& unhinted, double pulses_in_a_symbol = 1) const
    {
        if (!d_hints.symbol_rate)
            return unhinted;
        return scaled({ 1 - hint_tolerance, 1 + hint_tolerance },
                      *d_hints.symbol_rate * pulses_in_a_symbol);
    }

    bool try_carrier(const feature& candidate)
    {
        if (!has_residual_carrier(d_hints.scheme.value_or(modulation::pm)) ||
            is_far_from_hint(candidate)) {
            d_spurs.refute(candidate);
            return false;
        }
        const double frequency = candidate.where.centre();
        const double step =
            std::max(1.0, 1 / std::max(carrier_widths * candidate.where.width(),
                                       min_carrier_bins * d_features.resolution));
        const series_view recent = latest(d_samples.span(), max_carrier_values * step);
        const auto line =
            track_line(tune(recent, steady_tone(frequency), step, d_spurs.refuted()));
        if (!line)
            return false;
        const interval seen = line->strongest;
        const auto mixer = shifted(frequency, *line, 1, 0.25);
        const auto data = find_data_band(d_samples.during(seen), mixer);
        if (!data || data->power < min_data_share * candidate.power) {
            d_spurs.refute(candidate);
            // A hump may be a carrier that drifts, or a signal with a weak spur in it.
            if (d_spurs.is_refuted(candidate) || line->snr * step > 1)
                d_bare_carriers.push_back(candidate.where.centre());
            return false;
        }

        signal_model model;
        model.carrier = doppler_model::fit(mixer, seen);
        if (d_hints.scheme ? d_hints.scheme == modulation::psk_pm
                           : data->where.low > subcarrier_gap * data->where.high)
            return try_subcarrier(model, mixer, data->where, seen);
        return try_pulses(model, mixer, data->where, seen);
    }

    //! NRZ or bi-phase on the carrier itself.
    bool try_pulses(signal_model model, const phase_function& mixer, const band& data,
                    const interval& seen)
    {
        const band rates = scaled(rates_of_an_edge, data.high);
        const series_view recent = latest(seen, max_pulses / rates.high);
        const series baseband =
            real_part(tune(recent, mixer, 1 / (guessed_values * rates.centre()),
                           d_spurs.beside(model.carrier, recent.span())));
        for (const modulation scheme : { modulation::pm, modulation::pm_biphase }) {
            if (!allows(scheme))
                continue;
            model.scheme = scheme;
            const auto rate = find_pulse_rate(
                baseband, rates_near(rates, scheme == modulation::pm ? 1 : 2));
            if (rate && try_model(model, *rate, recent.span()))
                return true;
            // Unless a hint says which it is, try_model() tells the two apart.
            if (!d_hints.symbol_rate)
                break;
        }
        return false;
    }

    bool try_subcarrier(signal_model model, const phase_function& mixer, const band& data,
                        const interval& seen)
    {
        const double guess = d_hints.symbol_rate.value_or(data.width() / hump_share);
        const series_view recent = latest(seen, max_pulses / guess);
        const series baseband =
            tune_subcarrier(recent, mixer, data.centre(), 1 / (guessed_values * guess),
                            d_spurs.beside(model.carrier, recent.span()));
        const auto found = find_bpsk(baseband, guess);
        if (!found)
            return false;
        model.scheme = modulation::psk_pm;
        model.subcarrier = data.centre() + found->carrier.frequency;
        return try_model(model, found->pulse_rate, found->seen);
    }

    bool try_suppressed(const feature& hump)
    {
        const double guess =
            d_hints.symbol_rate.value_or(hump.where.width() / hump_share);
        if (has_residual_carrier(d_hints.scheme.value_or(modulation::bpsk)) ||
            is_far_from_hint(hump) || guess * d_samples.size < min_pulses)
            return false;

        const series_view recent = latest(d_samples.span(), max_pulses / guess);
        series baseband = tune(recent, steady_tone(hump.where.centre()),
                               1 / (guessed_values * guess), d_spurs.refuted());
        normalize(baseband);
        const auto try_edges = [&](const edge_slice& slice) {
            const double rate = d_hints.symbol_rate.value_or(slice.rate * guess);
            return allows(modulation::oqpsk) &&
                   try_oqpsk(hump, baseband, rate, slice.width * guess);
        };
        // BPSK has OQPSK's lines too, and both have QPSK's, so the order matters.
        return (allows(modulation::bpsk) && try_bpsk(hump, baseband, guess)) ||
               try_edges(edge_slices[0]) ||
               (allows(modulation::qpsk) && try_qpsk(hump, baseband, guess)) ||
               try_edges(edge_slices[1]);
    }

    bool try_bpsk(const feature& hump, const series& baseband, double guess)
    {
        const auto found = find_bpsk(baseband, guess);
        if (!found)
            return false;
        signal_model model;
        model.carrier = found->carrier;
        model.carrier.frequency += hump.where.centre();
        return try_model(model, found->pulse_rate, found->seen);
    }

    struct bpsk_signal {
        doppler_model carrier;
        double pulse_rate;
        interval seen;
    };

    //! The carrier comes first, since a clock is four times as strong with it as without.
    std::optional<bpsk_signal> find_bpsk(const series& baseband, double guess) const
    {
        const auto line = seek_line(squared_slice(baseband, 0, guess));
        if (!line)
            return std::nullopt;
        const interval run = line->strongest;
        const auto phase = shifted(0, *line, 2);
        const auto rate =
            find_pulse_rate(real_part(derotated(baseband.view().during(run), phase)),
                            rates_near(scaled(rates_of_a_hump, guess)));
        if (!rate)
            return std::nullopt;
        return bpsk_signal{ doppler_model::fit(phase, run), *rate, run };
    }

    //! The squares of the band's two edges have lines that are twice the rate apart.
    bool try_oqpsk(const feature& hump, const series& baseband, double guess,
                   double width)
    {
        const auto upper = seek_line(squared_slice(baseband, guess / 2, width));
        if (!upper)
            return false;
        const interval run = upper->strongest;
        const auto phase = shifted(0, *upper, 1);
        // If the hump's centre is right, the lower line is opposite the upper.
        const double opposite = -2 * mean_frequency(phase, run);
        const auto lower = find_steady_line(
            derotated(squared_slice(baseband.view().during(run), -guess / 2, width),
                      phase),
            band{ opposite, opposite }.widened(width / 2));
        if (!lower)
            return false;
        signal_model model;
        model.scheme = modulation::oqpsk;
        model.carrier = doppler_model::fit(
            shifted(hump.where.centre() + lower->frequency / 4, *upper, 2), run);
        return try_model(model, guess - lower->frequency / 2, run);
    }

    bool try_qpsk(const feature& hump, const series& baseband, double guess)
    {
        const auto rate =
            find_pulse_rate(baseband, rates_near(scaled(rates_of_a_hump, guess)));
        if (!rate)
            return false;
        signal_model model;
        model.scheme = modulation::qpsk;
        // The fourth power of the symbols tells the carrier only to a quarter of the
        // rate.
        model.carrier = { baseband.start,
                          hump.where.centre() + find_centre(baseband, *rate) };
        return try_model(model, *rate, baseband.view().span());
    }

    bool try_model(signal_model model, double pulse_rate, const interval& seen)
    {

        model.pulse_rate = pulse_rate;
        model.pulses.wanted = 0; // A usual pulse is good enough to test a model.
        model.roll_off = has_residual_carrier(model.scheme) ? 0 : usual_roll_off;
        const series_view recent = latest(seen, max_pulses / pulse_rate);
        model.spurs = d_spurs.harmful_to(model, recent.span());
        const auto block = track_block(recent, model, d_hints.carrier_range);
        if (!block)
            return false;
        const interval lock = longest(block->locks);
        const series_view symbols = block->during(lock);
        if (symbols.size < min_pulses)
            return false;
        if (const modulation shown = apparent_scheme(symbols, model.scheme);
            shown != model.scheme && allows(shown)) {
            model.scheme = shown;
            model.carrier = block->model.carrier;
            return try_model(model, pulse_rate, lock);
        }
        if (model.scheme == modulation::bpsk && is_lopsided(symbols, model.scheme))
            return false;
        // The fourth moment, which gives QPSK's level, is misled by a fade.
        const double signal_share = bits_per_symbol(model.scheme) == 1
                                        ? measure_levels(symbols, model.scheme).signal /
                                              data_power(symbols, model.scheme)
                                        : 0.5;
        if (!(tonal_share(symbols) < max_tonal_share * signal_share))
            return false;
        if (!rates_near({ 0, 1 }).contains(block->model.symbol_rate()))
            return false;
        d_result = { block->model, lock, {} };
        d_result.model->pulses = {};
        return true;
    }

    series_view latest(const interval& times, double most) const
    {
        return d_samples.during(times.last(most));
    }

    const series_view d_samples;
    const spectrum_features& d_features;
    const search_hints& d_hints;
    spur_list d_spurs;
    std::vector<double> d_bare_carriers; //!< the centres of those features
    search_result d_result;
};

} // namespace

bool refuted_feature::outweighs(const refuted_feature& other) const
{
    // A receiver's spurs may be much stronger than the signal that it was tuned to.
    const auto weight = [](const refuted_feature& one) {
        return one.is_bare_carrier ? min_data_share * one.power : one.power;
    };
    return weight(*this) > weight(other);
}

search_result search_signal(const series_view& samples, const spectrum_features& features,
                            const search_hints& hints, bool thorough)
{
    return search(samples, features, hints).run(thorough);
}

} // namespace gr::blindturbo::demodulation
