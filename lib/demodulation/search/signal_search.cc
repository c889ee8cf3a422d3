// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/search/signal_search.h"

#include "demodulation/search/residual_carrier.h"
#include "demodulation/search/suppressed_carrier.h"

namespace gr::blindturbo::demodulation {
namespace {

// The width of a hump that fills the passband, as a share of it.
constexpr double widest_hump = 0.4;
// A hinted carrier may be off by this share of the band, as if read off a waterfall.
constexpr double waterfall_error = 0.01;
// A receiver's spurs may be this much stronger than the signal that it was tuned to.
constexpr double spur_advantage = 100;

feature whole_passband(const search_hints& hints)
{
    const double centre = hints.carrier.value_or(hints.passband.centre());
    const double width = hints.carrier && hints.symbol_rate
                             ? hump_share * *hints.symbol_rate
                             : widest_hump * hints.passband.width();
    return { band{ centre, centre }.widened(width / 2) };
}

bool is_near_hint(const feature& candidate, const search_hints& hints)
{
    const double reach = std::max(candidate.where.width(), waterfall_error);
    return !hints.carrier || candidate.where.widened(reach).contains(*hints.carrier);
}

//! Whether a hump has a twin on the other side of a tone.
bool is_sideband(const feature& hump, const spectrum_features& features)
{
    for (const feature& tone : features.tones) {
        const double mirrored = 2 * tone.where.centre() - hump.where.centre();
        for (const feature& twin : features.humps)
            if (twin.where.contains(mirrored) &&
                !twin.where.contains(hump.where.centre()) && is_as_strong(twin, hump))
                return true;
    }
    return false;
}

} // namespace

bool refuted_feature::outweighs(const refuted_feature& other) const
{
    const auto weight = [](const refuted_feature& one) {
        return one.is_bare_carrier ? one.power / spur_advantage : one.power;
    };
    return weight(*this) > weight(other);
}

search_result search_signal(const series_view& samples, const spectrum_features& features,
                            const search_hints& hints, bool thorough)
{
    search_context context(samples, features, hints);
    search_result result;
    const auto note = [&](const refuted_feature& refuted) {
        if (refuted.outweighs(result.refuted))
            result.refuted = refuted;
    };
    const auto as_carrier = [&](const feature& candidate) {
        return has_residual_carrier(hints.scheme.value_or(modulation::pm)) &&
                       is_near_hint(candidate, hints)
                   ? try_residual_carrier(context, candidate)
                   : carrier_trial{ std::nullopt, true, 0 };
    };

    // Carriers come first: a sideband of one would pass for BPSK, with half the power.
    for (const feature& tone : features.tones) {
        carrier_trial trial = as_carrier(tone);
        if (trial.has_no_data) {
            context.spurs.refute(tone);
            trial.found = as_carrier(tone).found; // A carrier may hide beside a spur.
        }
        if (trial.found)
            return { trial.found, {} };
        note({ tone, trial.has_no_data });
    }

    // A carrier that drifts is a hump, and has more power than all else in its band.
    std::vector<feature> humps = features.humps, others;
    if (thorough)
        humps.push_back(whole_passband(hints));
    for (const feature& hump : humps) {
        const carrier_trial trial = as_carrier(hump);
        if (trial.found)
            return { trial.found, {} };
        const bool is_bare_carrier = trial.has_no_data && trial.snr > 1;
        note({ hump, is_bare_carrier });
        if (!is_bare_carrier && is_near_hint(hump, hints))
            others.push_back(hump);
    }

    // A longer search may yet show the carrier that two sidebands belong to.
    const bool spares_sidebands =
        !thorough && !hints.carrier && context.allows(modulation::psk_pm);
    for (const feature& hump : others)
        if (!(spares_sidebands && is_sideband(hump, features)))
            if (auto found = try_suppressed_carrier(context, hump.where))
                return { std::move(found), {} };
    return result;
}

} // namespace gr::blindturbo::demodulation
