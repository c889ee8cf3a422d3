// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/best_method.h"

#include "recovery/frames_needed.h"
#include "recovery/rule_trials.h"
#include "recovery/search_rounds.h"

#include <iomanip>
#include <sstream>

namespace gr::blindturbo {
namespace {

// The first try takes this many times the frames that random bits would need.
constexpr std::size_t first_surplus = 2;
constexpr std::size_t frames_growth = 3;
// Beyond this many times, and this many, further frames add time but no evidence.
constexpr std::size_t last_surplus = 6;
constexpr std::size_t most_frames_if_few_needed = 1536;
constexpr std::size_t most_like_frames = 256;
// With less than this share of the frames needed, no beam will do.
constexpr double hopeless_share = 0.6;
constexpr std::size_t beam_while_frames_remain = 32;
constexpr std::size_t widest_beam = 2048;
constexpr std::size_t rule_frames = 64;
// Without these, some wrong pair has the right sum in every frame at many moves.
constexpr double spare_pair_bits = 8;

void describe(workbench& bench, rule_trials& rules, verdict& found, best_outcome& outcome)
{
    auto& result = outcome.result;
    result.structure =
        bench.options.use_structure ? rules.recognise(found) : std::nullopt;
    result.ambiguous = result.structure ? step_list() : found.doubts.steps();
    result.permutation = found.entries;
    result.frames_needed = 0;
    judge_ambiguity(result);
    outcome.telling.clear();
    for (const auto* frame : found.decoded)
        outcome.telling.push_back(frame->index);
}

class attempt
{
public:
    attempt(workbench& bench, const std::vector<const float*>& frames)
        : d_bench(bench), d_survey(bench, frames), d_order(d_survey.frames, bench.bits),
          d_rules(bench), d_route(forward_route(bench)),
          d_blank(bench.bits, unknown_entry)
    {
        d_log.known = d_blank;
    }

    best_outcome run()
    {
        best_outcome outcome;
        auto& result = outcome.result;
        auto found = d_survey.frames.empty() ? std::nullopt : find();
        result.frames_used = d_survey.frames.size();
        result.sigma = d_survey.sigma;
        result.inverted = d_survey.inverted;
        result.evidence = d_log.evidence;
        result.iterations = d_log.evidence.size();
        if (!found || !found->fits()) {
            result.permutation = found ? found->entries : d_log.known;
            explain_failure(found, result);
            // Among so many ties, a search that fits most of the way can run out of a
            // kind.
            const std::size_t unknown =
                std::count(d_log.known.begin(), d_log.known.end(), unknown_entry);
            if (d_too_alike && !found && 2 * unknown < d_bench.bits) {
                result.status = recovery_status::needs_more_data;
                result.ambiguous = all_steps(d_bench.bits);
            }
            return outcome;
        }

        if (d_by_rule || 4 * found->doubts.steps().size() <= d_bench.bits)
            found = verify_further(d_bench, std::move(*found), d_order.after(d_taken),
                                   all_steps(d_bench.bits));
        result.iterations = d_bench.bits;
        describe(d_bench, d_rules, *found, outcome);
        if (result.success)
            outcome.fit = { result, all_steps(d_bench.bits),
                            !found->doubts.groups.empty() };
        else
            result.frames_needed = result.frames_used + d_needed;
        return outcome;
    }

private:
    std::optional<verdict> try_rules(beliefs& source, const permutation& known)
    {
        auto found = d_bench.options.use_structure ? d_rules.complete(source, known)
                                                   : std::nullopt;
        d_by_rule = found.has_value();
        return found;
    }

    std::optional<verdict> find()
    {
        d_taken = rule_frames;
        std::optional<beliefs> source(std::in_place, d_bench, d_order.first(d_taken));
        if (auto found = try_rules(*source, d_blank))
            return found;
        if (!d_route || (!d_survey.encoder_seen && d_bench.options.early_stop))
            return std::nullopt;
        source->infer(d_blank, 0);
        d_needed = frames_needed(d_bench, *source, d_survey.sigma);

        // Frames that repeat others help only against noise.
        const std::size_t distinct = d_order.distinct_count(most_frames_if_few_needed);
        d_too_alike = are_too_alike(distinct);
        const std::size_t most = std::min(
            d_survey.frames.size(), std::max({ last_surplus * d_needed, distinct,
                                               d_too_alike ? most_like_frames : 0 }));
        // Too many pairs would have the same sum, in a long search that could not
        // succeed.
        if (d_too_alike && d_route->machine.inputs == 2)
            return std::nullopt;

        std::optional<verdict> best;
        for (auto wanted =
                 std::max(rule_frames, round_up(first_surplus * d_needed, batch_lanes));
             ; wanted *= frames_growth) {
            const std::size_t count =
                4 * wanted > 3 * most || (d_too_alike && distinct < wanted) ? most
                                                                            : wanted;
            if (count != source->frames.size()) {
                source.emplace(d_bench, d_order.first(count));
                source->infer(d_blank, 0);
            }
            const bool hopeless = count < hopeless_share * d_needed || d_too_alike;

            auto found = search(*source, hopeless        ? 0
                                         : count == most ? widest_beam
                                                         : beam_while_frames_remain);
            if (found && (!best || found->fits() || !best->fits())) {
                best = std::move(found);
                d_taken = count;
            }
            if (d_by_rule ||
                (best && (best->is_clear() || (d_too_alike && best->fits()))))
                return best;
            if (count == most)
                break;
        }
        return d_too_alike || (best && best->fits()) ? best : try_each_end(best);
    }

    bool are_too_alike(std::size_t distinct)
    {
        if (distinct == most_frames_if_few_needed)
            return false;
        const double pair_bits = 2 * std::log2(d_bench.bits) + spare_pair_bits;
        return 5 * d_order.tied_columns(distinct) > d_bench.bits ||
               (d_route->machine.inputs == 2 && d_order.diversity(distinct) < pair_bits);
    }

    std::optional<verdict> search(beliefs& source, std::size_t beam)
    {
        return search_rounds(
            d_bench, *d_route, source, beam,
            [&](const permutation& known) { return try_rules(source, known); }, d_log);
    }

    //! If the interleaver changed along the way, the frames at either end still share
    //! one.
    std::optional<verdict> try_each_end(const std::optional<verdict>& otherwise)
    {
        const std::size_t count = round_up(3 * d_needed / 2, batch_lanes);
        const auto& frames = d_survey.frames;
        if (frames.size() < 3 * count / 2)
            return otherwise;
        for (const std::size_t first : { std::size_t{ 0 }, frames.size() - count }) {
            frame_list run;
            for (std::size_t index = first; index < first + count; ++index)
                run.push_back(&frames[index]);
            beliefs source(d_bench, run);
            source.infer(d_blank, 0);
            if (auto found = search(source, beam_while_frames_remain);
                found && (d_by_rule || found->is_clear())) {
                d_taken = 0;
                return found;
            }
        }
        return otherwise;
    }

    void explain_failure(const std::optional<verdict>& found,
                         recovery_result& result) const
    {
        const std::size_t count = d_survey.frames.size();
        std::ostringstream text;
        text << std::fixed << std::setprecision(2);
        if (count == 0) {
            text << "there is no signal: every symbol is zero, NaN or infinite";
        } else if (!d_route) {
            text << "only a standard interleaver can be recognised, and none was: a "
                    "search needs "
                    "a parity of encoder 2 at every step or every other step that shows "
                    "all its inputs";
        } else if (found && found->misfit) {
            text << "a permutation decodes these frames, but not all of their symbols "
                    "follow the code: symbol "
                 << *found->misfit << " does not; check K, the tail and the alignment";
        } else if (!d_survey.encoder_seen) {
            text << "encoder 1's parities do not fit these frames: they are noise (sigma "
                 << d_survey.sigma
                 << "), or the code, K, alignment or randomizer is wrong";
        } else {
            result.frames_needed = std::max(d_needed, count + count / 2 + 1);
            if (found)
                text << "a permutation was found, but most frames do not decode with it";
            else if (d_too_alike)
                text << "these frames are too few or too much alike to tell the "
                        "positions apart";
            else
                text << "the search lost track: it stopped after " << result.iterations
                     << " positions";
            text << "; at sigma " << d_survey.sigma << " this code needs about "
                 << d_needed << " frames that differ, and " << count << " were usable";
            if (count > 2 * d_needed && !d_too_alike)
                text << ", so check K and encoder 2's polynomials";
        }
        result.reason = text.str();
    }

    workbench& d_bench;
    const frame_survey d_survey;
    novelty_order d_order;
    rule_trials d_rules;
    const std::optional<search_route> d_route;
    const permutation d_blank;
    search_log d_log;
    std::size_t d_needed = 0;
    std::size_t d_taken = 0; //!< how many of the frames the verdict has seen
    bool d_by_rule = false;
    bool d_too_alike = false;
};

} // namespace

best_outcome recover_best(workbench& bench, const std::vector<const float*>& frames)
{
    return attempt(bench, frames).run();
}

best_outcome settle_ties(workbench& bench, const std::vector<const float*>& frames,
                         std::size_t telling, const earlier_fit& fit)
{
    best_outcome outcome{ fit.result, fit, {} };
    const frame_survey survey(bench, frames);
    frame_list old_frames;
    frame_list new_frames;
    for (const auto& frame : survey.frames)
        (frame.index < telling ? old_frames : new_frames).push_back(&frame);
    outcome.result.frames_used += new_frames.size();
    if (telling == 0) {
        outcome.result.sigma = survey.sigma;
        outcome.result.inverted = survey.inverted;
    }

    verdict known{ fit.result.permutation, { { fit.open }, {} }, {}, 0, {} };
    if (!old_frames.empty()) {
        beliefs source(bench, old_frames);
        known = verify(bench, source, known.entries, fit.open);
    }
    // Under a new estimate of the noise, the old frames may not prove what they did.
    if (telling == 0 || known.fits())
        known = verify_further(bench, std::move(known), new_frames, fit.open);
    if (known.fits()) {
        rule_trials rules(bench);
        if (fit.result.structure)
            rules.recall({ *fit.result.structure, fit.result.permutation });
        best_outcome better = outcome;
        describe(bench, rules, known, better);
        const bool changed = better.result.permutation != fit.result.permutation;
        if (better.result.success)
            better.fit = { better.result, fit.open, !known.doubts.groups.empty() };
        else if (changed)
            better.fit.reset();
        if (changed || better.result.ambiguous.size() <= fit.result.ambiguous.size())
            return better;
    }
    for (std::size_t index = 0; index < telling; ++index)
        outcome.telling.push_back(index);
    outcome.fit->result = outcome.result;
    return outcome;
}

} // namespace gr::blindturbo
