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
// So many of the strongest tones are tried as carriers wherever they are, since a hump
// may not show. Of the others, only those within this share of a hump's middle.
constexpr std::ptrdiff_t tones_always_tried = 4;
constexpr double central_share = 0.25;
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

//! Whether two humps are alike, and on opposite sides of a tone.
bool are_sidebands(const feature& hump, const feature& twin, const feature& tone)
{
    return twin.where.contains(2 * tone.where.centre() - hump.where.centre()) &&
           !twin.where.contains(hump.where.centre()) && is_as_strong(twin, hump);
}

bool is_sideband(const feature& hump, const spectrum_features& features)
{
    for (const feature& tone : features.tones)
        for (const feature& twin : features.humps)
            if (are_sidebands(hump, twin, tone))
                return true;
    return false;
}

bool is_amid(const feature& hump, double frequency)
{
    return std::abs(frequency - hump.where.centre()) < central_share * hump.where.width();
}

//! A pattern in the data makes tones in pairs, one on each side of the signal's middle.
bool is_one_of_a_pair(const feature& tone, const spectrum_features& features)
{
    for (const feature& hump : features.humps)
        for (const feature& twin : features.tones)
            if (is_as_strong(tone, twin) &&
                is_amid(hump, (tone.where.centre() + twin.where.centre()) / 2))
                return true;
    return false;
}

//! Whether a tone is where a carrier would be: amid one hump, or between two.
bool is_central(const feature& tone, const spectrum_features& features)
{
    for (const feature& hump : features.humps) {
        if (is_amid(hump, tone.where.centre()))
            return true;
        for (const feature& twin : features.humps)
            if (are_sidebands(hump, twin, tone))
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

    std::vector<feature> tones;
    for (const feature& tone : features.tones) {
        const bool is_strong = &tone - features.tones.data() < tones_always_tried;
        const bool is_hinted = hints.carrier && is_near_hint(tone, hints);
        if (is_hinted || is_central(tone, features) ||
            (is_strong && !is_one_of_a_pair(tone, features)))
            tones.push_back(tone);
        else
            context.spurs.refute(tone);
    }
    // Carriers come first: a sideband of one would pass for BPSK, with half the power.
    for (const feature& tone : tones) {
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
            if (auto found = try_suppressed_carrier(context, hump))
                return { std::move(found), {} };
    return result;
}

} // namespace gr::blindturbo::demodulation
