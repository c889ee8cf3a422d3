// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/map_search.h"

#include "channel/centring.h"
#include "channel/channel_estimate.h"
#include "channel/gaussian_model.h"

#include <algorithm>
#include <functional>

namespace gr::blindturbo {
namespace {

using llr_table = std::vector<float>; //!< [knot]

// These place the median to a hundredth of the noise. More take longer to sort.
constexpr std::size_t ranked_symbols = std::size_t{ 1 } << 14;
// Without a code, so many share their ranks. Fewer would follow a gain more closely.
constexpr std::size_t stretch_symbols = std::size_t{ 1 } << 16;
// Less noise than this makes too few errors to be measured.
constexpr double least_sigma = 0.4;

// In nats. A change must gain this much, which chance gives one try in forty.
constexpr double least_gain = 2.5;
// That of a parameter which every channel has. It steadies what a single frame shows.
constexpr double slight_gain = 1;
// In nats. Noise gets about 6 from the choice of polarities and shape, and seldom this.
constexpr double least_evidence = 16;
// A map is needed if it gains so many nats, and this share of the evidence. Where a code
// begins to fail, a hundredth is worth 0.02 dB. The symbols of telemetry are not as
// random as the evidence assumes, so values that look Gaussian must gain the higher
// share.
constexpr double needed_gain = 5;
constexpr double needed_share = 0.005;
constexpr double needed_share_if_gaussian = 0.03;

// The shares of the values, from either end, at which the bands meet.
constexpr std::array band_edges{ 0.0,  0.0003, 0.001, 0.003, 0.007, 0.015, 0.03,
                                 0.05, 0.08,   0.12,  0.18,  0.27,  0.38,  0.5 };
// With more impulses than these, the signal would be the lesser part of the values.
constexpr double most_impulses = 0.08;
constexpr double most_inner_impulses = 2;
// Further rounds over all the parameters gain next to nothing.
constexpr unsigned max_rounds = 3;

// Impulses come in pulses if this many more of them follow another than chance would
// have. A lower share would blank the symbols between lone impulses.
constexpr double pulsed_share = 0.15;

std::vector<float> with_negatives(const std::vector<float>& sorted)
{
    std::vector<float> both = sorted;
    std::transform(sorted.rbegin(), sorted.rend(), std::back_inserter(both),
                   std::negate<>());
    std::inplace_merge(both.begin(), both.begin() + sorted.size(), both.end());
    return both;
}

//! The knots of some frames' values, and the best LLRs that have been found for them.
class map_search
{
public:
    map_search(const first_encoder& encoder, const frame_pointers& frames,
               const std::vector<float>& sorted, bool erases_zero, bool by_size)
        : d_knots(knots_of(by_size ? with_negatives(sorted) : sorted)),
          d_erases_zero(erases_zero),
          d_by_size(by_size), d_channel{ usual_noise * sigma_at_capacity(encoder.rate) },
          d_llrs(llrs_by_rank(d_knots, d_channel)), d_judge(encoder, frames, map()),
          d_guess(map())
    {
    }

    bool is_by_size() const { return d_by_size; }
    const value_map& guess() const { return d_guess; }
    double evidence_by_rank() const { return d_evidence_by_rank; }
    double evidence() const { return d_evidence; }
    double evidence_as_they_are(double scale) { return d_judge(scaled_values(scale)); }

    value_map map() const
    {
        value_map result(d_knots, d_llrs);
        result.erases_zero = d_erases_zero;
        return result;
    }

    //! They begin where the LLRs have fallen to half of the surest.
    impulse_limits impulses() const
    {
        const auto [lowest, highest] = std::minmax_element(d_llrs.begin(), d_llrs.end());
        const auto is_trusted = [](float surest) {
            return [=](float llr) { return 2 * llr * surest >= surest * surest; };
        };
        const auto first = std::find_if(d_llrs.begin(), lowest, is_trusted(*lowest));
        const auto after = std::find_if_not(highest, d_llrs.end(), is_trusted(*highest));
        impulse_limits limits;
        if (d_channel.low_impulses > 0)
            limits.low = d_knots[first - d_llrs.begin()].value;
        if (d_channel.high_impulses > 0)
            limits.high = d_knots[after - d_llrs.begin() - 1].value;
        return limits;
    }

    void fit_by_rank(bool may_have_impulses)
    {
        if (!d_by_size)
            find_bias();
        d_judge.orient(cautious_llrs(d_channel.ones));
        d_llrs = llrs_by_rank(d_knots, d_channel);
        d_evidence = d_judge(d_llrs);
        tune_channel(may_have_impulses);
        if (d_judge.drop_noise(d_llrs)) {
            d_evidence = d_judge(d_llrs);
            tune_channel(may_have_impulses);
        }
        d_evidence_by_rank = d_evidence;
    }

    //! Moves to the values times a factor, near `scale`, if that fits better.
    void try_as_they_are(double scale)
    {
        const llr_table by_rank = d_llrs;
        d_llrs = scaled_values(scale);
        d_evidence = d_judge(d_llrs);
        climb(0,
              [&](double steps) { return scaled_values(scale * std::pow(1.5, steps)); });
        if (d_evidence < d_evidence_by_rank + slight_gain) {
            d_llrs = by_rank;
            d_evidence = d_evidence_by_rank;
        } else {
            d_channel = {};
        }
    }

    void refine()
    {
        for (unsigned round = 0; round < max_rounds; ++round) {
            const double before = d_evidence;
            for (std::size_t band = 1; band < band_edges.size(); ++band) {
                const double outer = band_edges[band - 1];
                const double inner = band_edges[band];
                scale_where(
                    [&](double rank) { return std::min(rank, 1 - rank) < inner; });
                scale_where([&](double rank) { return rank >= outer && rank < inner; });
                scale_where(
                    [&](double rank) { return 1 - rank >= outer && 1 - rank < inner; });
            }
            climb(least_gain, [llrs = d_llrs](double steps) {
                return changed(llrs,
                               [&](std::size_t, float llr) { return llr + steps / 5; });
            });
            if (d_evidence < before + least_gain)
                break;
        }
    }

private:
    template <typename Change>
    static llr_table changed(llr_table llrs, const Change& change)
    {
        for (std::size_t knot = 0; knot < llrs.size(); ++knot)
            llrs[knot] = std::clamp<double>(change(knot, llrs[knot]), -max_channel_llr,
                                            max_channel_llr);
        return llrs;
    }

    llr_table scaled_values(double scale) const
    {
        return changed(
            d_llrs, [&](std::size_t knot, float) { return d_knots[knot].value * scale; });
    }

    //! Without its ends, a table does no harm where there are impulses.
    llr_table cautious_llrs(double ones) const
    {
        constexpr double ends = 0.015;
        return llrs_by_rank(d_knots, { d_channel.sigma, ones, ends, ends });
    }

    //! A scan, since far from the truth the evidence leads only to LLRs of 0.
    void find_bias()
    {
        double needed =
            std::max(0.0, d_judge.orient(cautious_llrs(0.5))) + least_evidence;
        for (const double ones : { 0.1, 0.22, 0.36, 0.64, 0.78, 0.9 }) {
            if (const double evidence = d_judge.orient(cautious_llrs(ones));
                evidence > needed) {
                needed = evidence;
                d_channel.ones = ones;
            }
        }
    }

    //! A scan too, since allowing for far too few impulses gains nothing to climb on.
    void find_impulses()
    {
        hidden_channel trial = d_channel;
        double needed = d_evidence + least_gain;
        for (const double share : band_edges) {
            if (share == 0 || share > most_impulses)
                continue;
            for (const auto& ends :
                 { std::pair(share, share), { share, 0 }, { 0, share } }) {
                std::tie(trial.low_impulses, trial.high_impulses) = ends;
                llr_table llrs = llrs_by_rank(d_knots, trial);
                if (const double evidence = d_judge(llrs); evidence > needed) {
                    needed = d_evidence = evidence;
                    d_llrs = std::move(llrs);
                    d_channel = trial;
                }
            }
        }
    }

    void tune_channel(bool may_have_impulses)
    {
        for (unsigned round = 0; round < max_rounds; ++round) {
            const double before = d_evidence;
            // Impulses come first: beside them, only LLRs near 0 would seem to fit.
            if (may_have_impulses && round == 0)
                find_impulses();
            tune(&hidden_channel::low_impulses, 1.2, 0, most_impulses);
            tune(&hidden_channel::high_impulses, 1.2, 0, most_impulses);
            tune(&hidden_channel::inner_impulses, 2, 0, most_inner_impulses);
            tune(&hidden_channel::sigma, 1.15, least_sigma, HUGE_VAL);
            if (!d_by_size)
                tune(&hidden_channel::ones, 1.05, 0.02, 0.98, least_gain);
            if (d_evidence < before + least_gain)
                break;
        }
    }

    //! Multiplies a parameter by the best power of `factor`.
    void tune(double hidden_channel::*parameter, double factor, double low, double high,
              double least = slight_gain)
    {
        const auto moved = [&](double steps) {
            hidden_channel result = d_channel;
            result.*parameter =
                std::clamp(result.*parameter * std::pow(factor, steps), low, high);
            return result;
        };
        d_channel = moved(climb(
            least, [&](double steps) { return llrs_by_rank(d_knots, moved(steps)); }));
    }

    void scale_where(const std::function<bool(double rank)>& is_in_band)
    {
        climb(least_gain, [&, llrs = d_llrs](double steps) {
            const double factor = std::pow(1.3, steps);
            return changed(llrs, [&](std::size_t knot, float llr) {
                return is_in_band(d_knots[knot].middle()) ? factor * llr : llr;
            });
        });
    }

    /*!
     * A line search among the tables that `table_at` makes from a number of steps, of
     * which 0 gives the present one. It moves to the best if that gains `least`, and more
     * for a long way, and returns its steps.
     */
    double climb(double least, const std::function<llr_table(double)>& table_at)
    {
        constexpr double most_steps = 16;
        const double toll = least / 8;
        double best = 0;
        double record = d_evidence;
        const auto gains = [&](double steps) {
            const llr_table llrs = table_at(steps);
            const double evidence = llrs == d_llrs ? d_evidence : d_judge(llrs);
            if (evidence - toll * std::abs(steps) <= record - toll * std::abs(best))
                return false;
            record = evidence;
            best = steps;
            return true;
        };
        if (gains(-1) || gains(1))
            while (std::abs(best) < most_steps && gains(2 * best)) {
            }
        // Half a step would seldom gain much where a whole one gains nothing.
        if (best != 0 || least < least_gain)
            for (long halves = std::max(1L, std::lround(std::abs(best)) / 2); halves > 0;
                 halves /= 2)
                if (const double from = best; !gains(from + halves / 2.0))
                    gains(from - halves / 2.0);
        if (record - toll * std::abs(best) <= d_evidence + least)
            return 0;
        d_llrs = table_at(best);
        d_evidence = record;
        return best;
    }

    std::vector<knot> d_knots;
    bool d_erases_zero;
    bool d_by_size;
    hidden_channel d_channel;
    llr_table d_llrs;
    parity_evidence d_judge;
    value_map d_guess; //!< where the search started
    double d_evidence_by_rank = 0;
    double d_evidence = 0; //!< of d_llrs
};

//! The parity checks cannot tell this: within a pulse, none of them says anything.
bool come_in_pulses(const impulse_limits& limits, const frame_pointers& frames,
                    std::size_t length)
{
    double impulses = 0;
    double pairs = 0;
    for (const float* frame : frames)
        for (std::size_t place = 1; place < length; ++place)
            if (limits.is_impulse(frame[place])) {
                ++impulses;
                pairs += limits.is_impulse(frame[place - 1]) ? 1 : 0;
            }
    return pairs > 1 + (pulsed_share + impulses / (frames.size() * length)) * impulses;
}

} // namespace

learned_map learn_map(const first_encoder& encoder, const frame_pointers& frames,
                      bool centred, bool look_gaussian)
{
    auto sorted = spread_sample(frames, encoder.frame_length, ranked_symbols);
    const channel_estimate gaussian = estimate_channel(sorted.data(), sorted.size());
    const bool may_be_symmetric = centred || has_both_signs(sorted.data(), sorted.size());
    const bool may_have_offset = !may_be_symmetric || (!centred && is_off_centre(sorted));
    const std::size_t sampled = sorted.size();
    const bool erases_zero = sort_for_ranks(sorted, frames, encoder.frame_length);
    if (sorted.empty())
        return { value_map({ knot{ 0, 0, 1 } }, { 0 }), false, false, true };

    // Unsent bits raise the rate, and so the link must have less noise.
    first_encoder as_sent = encoder;
    as_sent.rate = std::min(1.0, encoder.rate * sampled / sorted.size());
    const auto searched = [&](bool by_size) {
        map_search result(as_sent, frames, sorted, erases_zero, by_size);
        result.fit_by_rank(!look_gaussian);
        if (by_size)
            result.try_as_they_are(
                assumed_channel(gaussian, as_sent.rate, {}).llr_scale());
        return result;
    };
    map_search search = searched(may_be_symmetric);
    if (may_be_symmetric && may_have_offset) {
        // With no evidence for either, a sample that is off centre has an offset.
        if (map_search rival = searched(false);
            rival.evidence() > search.evidence() + least_gain ||
            search.evidence() < least_evidence)
            search = std::move(rival);
    }
    if (search.evidence() < least_evidence)
        return { search.guess(), false, false, search.is_by_size() };

    double if_gaussian = search.evidence_as_they_are(
        with_sigma(gaussian, std::max(gaussian.sigma, least_sigma)).llr_scale());
    // A demapper's ratios may have a Gaussian channel's factor by chance, but not its
    // ranks. Values with next to no noise have no ranks to speak of.
    if (!look_gaussian && gaussian.sigma >= least_sigma)
        if_gaussian = std::min(if_gaussian, search.evidence_by_rank());
    const double share = look_gaussian ? needed_share_if_gaussian : needed_share;
    const double enough = if_gaussian + needed_gain + share * search.evidence();
    if (look_gaussian && search.evidence() < enough)
        return { search.map(), true, true, search.is_by_size() };
    const impulse_limits impulses = search.impulses();
    search.refine();
    value_map map = search.map();
    if (come_in_pulses(impulses, frames, encoder.frame_length))
        map.pulses = impulses;
    return { std::move(map), true, search.evidence() < enough, search.is_by_size() };
}

std::vector<float> guess_llrs(const float* symbols, std::size_t count, double sigma)
{
    // Nothing shows whether the outermost values are impulses, and it costs little to
    // distrust so few.
    constexpr double ends = 0.003;
    std::vector<float> llrs(count);
    const std::size_t stretches = count / stretch_symbols + 1;
    for (std::size_t stretch = 0; stretch < stretches; ++stretch) {
        const std::size_t first = stretch * count / stretches;
        const std::size_t length = (stretch + 1) * count / stretches - first;
        auto sorted = spread_sample({ symbols + first }, length, ranked_symbols / 4);
        const bool erases_zero = sort_for_ranks(sorted, { symbols + first }, length);
        if (sorted.empty() || sorted.front() == sorted.back())
            continue;
        const auto knots = knots_of(sorted);
        value_map map(knots, llrs_by_rank(knots, { sigma, 0.5, ends, ends }));
        map.erases_zero = erases_zero;
        map.apply(symbols + first, length, &llrs[first]);
    }
    return llrs;
}

} // namespace gr::blindturbo
