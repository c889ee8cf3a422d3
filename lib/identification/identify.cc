// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/identification.h>

#include "identification/encoders/encoder_search.h"
#include "identification/findings.h"
#include "identification/framing/frame_search.h"
#include "identification/hints.h"
#include "identification/live.h"
#include "identification/readings.h"
#include "identification/verification.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>

namespace gr::blindturbo {

namespace identification {
namespace {

// The bounds on work, which matter where there is nothing to find. The truth ranks high,
// so each is as low as leaves room for its look-alikes.
constexpr std::size_t max_hypotheses = 24; //!< for each set of alignments
constexpr std::size_t max_guesses = 2;     //!< of those, tried again without new evidence
constexpr std::size_t max_endings = 4;     //!< for each hypothesis
constexpr std::size_t max_recoveries = 8;  //!< for each arrangement; the dearest step
constexpr unsigned max_halvings = 3;       //!< of the stream
//! Fewer frames than this prove little, and are not worth another try.
constexpr std::size_t enough_frames = 24;

bool has_enough_frames(const alignment& where)
{
    return where.signal.size() >= enough_frames * where.period;
}

//! How far a line of search got. The report of a failure is that of the furthest.
enum class stage {
    nothing,
    check,
    frames,
    first_encoder,
    second_encoder,
    recovery,
    tail
};

/*!
 * Goes depth first from alignments through hypotheses and endings to verification, with
 * the cheapest source of alignments first. A known marker shows the arrangement; without
 * one, each has its turn. Each try_ function returns whether that turn is over.
 */
class search
{
public:
    search(const search_context& context, identification_result& result)
        : d_context(context), d_result(result)
    {
    }

    template <typename Arrangements>
    void run(const Arrangements& arrangements)
    {
        fail(stage::nothing, {},
             "no parity check of an encoder with memory up to " +
                 std::to_string(max_searched_memory) +
                 " stands out from chance in these " + std::to_string(d_context.count) +
                 " symbols");
        for (const iq_arrangement arrangement : arrangements) {
            if (d_result.found || d_framing_is_sure || d_has_known_marker ||
                (is_swapped(arrangement) && d_order_is_sure))
                return;
            d_arrangement = arrangement;
            d_recoveries = 0;
            take_turn();
        }
    }

private:
    using sentences = std::vector<std::string>;

    bool is_first_turn() const { return d_arrangement == all_arrangements.front(); }

    void take_turn()
    {
        if (try_alignments(hinted_alignments(d_context, d_arrangement)))
            return;
        if (is_first_turn()) {
            const auto marked = find_known_marker(d_context);
            d_has_known_marker = !marked.empty();
            if (d_has_known_marker)
                d_result.frame_period = marked.front().period;
            if (try_alignments(marked))
                return;
        }
        const auto scramblers = possible_scramblers(d_context.hints);
        d_shared_checks.resize(scramblers.size());
        for (std::size_t index = 0; index < scramblers.size(); ++index) {
            if (d_framing_is_sure ||
                try_checks(checks_to_follow(scramblers[index], d_shared_checks[index])))
                return;
        }
    }

    /*!
     * A turn that alternates takes over, through `shared`, a check from the turn before.
     * Later turns follow only their best checks, as most streams are in the first one's.
     */
    std::vector<found_check> checks_to_follow(const scrambler& scrambling,
                                              std::optional<found_check>& shared)
    {
        auto checks = find_checks(d_context, scrambling, d_arrangement);
        const auto inherited = std::exchange(shared, std::nullopt);
        const auto blind =
            std::find_if_not(checks.begin(), checks.end(), shows_alternation);
        if (blind != checks.end())
            shared = *blind;
        if (!is_first_turn() && checks.size() > 1)
            checks.erase(checks.begin() + 1, checks.end());
        if (alternates(d_arrangement) && inherited)
            checks.emplace_back(*inherited).arrangement = d_arrangement;
        return checks;
    }

    //! Notes what to report if the search gets no further than this.
    void fail(stage reached, const sentences& evidence, const std::string& cause)
    {
        // Chance gets this far now and then, and later turns would multiply that.
        if (!is_first_turn() && reached < stage::first_encoder)
            return;
        if (reached <= d_furthest && !d_result.reason.empty())
            return;
        d_furthest = reached;
        d_result.evidence = evidence;
        d_result.reason = "no turbo code found: " + cause;
    }

    bool try_checks(const std::vector<found_check>& checks)
    {
        for (const found_check& found : checks) {
            const bool holds_throughout =
                found.always_holds && 2 * found.signal.size() > d_context.count;
            // With an odd stride, a swap would move the check's symbols by turns. Only a
            // check that needs no scrambler is safe enough from chance to show that.
            d_order_is_sure |= is_first_turn() && holds_throughout && !found.scrambling &&
                               found.check.stride() % 2 != 0;
            const std::string finding = describe(found);
            std::vector<alignment> starts;
            if (found.check.stride() > min_width)
                starts = with_markers(d_context, find_frame_starts(d_context, found));
            if (starts.empty() && d_furthest < stage::check && is_first_turn() &&
                holds_beyond_chance(d_context, found))
                fail(stage::check, { finding }, explain_lone_check(found));
            // If it holds in most of the stream, any other check is of the same encoder.
            // Only another scrambler with the same period could still show the frames.
            if (starts.empty() && holds_throughout)
                return !found.scrambling;
            for (alignment& start : starts)
                start.evidence.insert(start.evidence.begin(), finding);
            if (try_alignments(starts))
                return true;
        }
        return false;
    }

    //! Whether the hints allow it, and it has not been tried before.
    bool admit(const alignment& where)
    {
        const auto& offset = d_context.hints.offset;
        const auto is_same = [&](const alignment& other) {
            return other.format == where.format && other.period == where.period &&
                   (other.stride == 0 || other.stride == where.stride);
        };
        if ((offset && *offset % where.period != where.format.offset) ||
            std::any_of(d_tried.begin(), d_tried.end(), is_same))
            return false;
        d_tried.push_back(where);
        return true;
    }

    std::vector<hypothesis> best_hypotheses(const std::vector<alignment>& starts)
    {
        std::vector<hypothesis> ranked;
        for (const alignment& where : starts) {
            d_context.report("trying polynomials for encoder 1", &where - starts.data(),
                             starts.size());
            if (!admit(where))
                continue;
            fail(stage::frames, where.evidence,
                 "the symbols have a period of " + std::to_string(where.period) +
                     ", but no encoder fits them");
            const auto found = find_first_encoders(d_context, where);
            ranked.insert(ranked.end(), found.begin(), found.end());
        }
        std::stable_sort(ranked.begin(), ranked.end(),
                         [](const auto& a, const auto& b) { return a.merit > b.merit; });
        ranked.resize(std::min(ranked.size(), max_hypotheses));
        for (hypothesis& guess : ranked)
            guess.where.evidence.push_back(describe(guess));
        return ranked;
    }

    bool try_alignments(const std::vector<alignment>& starts)
    {
        auto ranked = best_hypotheses(starts);
        if (try_hypotheses(ranked))
            return true;

        // The transmitter may have changed its interleaver, so try the earlier frames.
        ranked.resize(std::min(ranked.size(), max_guesses));
        for (unsigned halving = 0; halving < max_halvings; ++halving) {
            for (hypothesis& guess : ranked) {
                guess.where.signal.end -= guess.where.signal.size() / 2;
                guess.where.ends_with_signal = true;
                if (!has_enough_frames(guess.where))
                    return false;
            }
            if (try_hypotheses(ranked))
                return true;
        }
        return false;
    }

    bool try_hypotheses(const std::vector<hypothesis>& ranked)
    {
        const auto& hinted = d_context.hints.second;
        std::vector<const hypothesis*> undecided;
        for (const hypothesis& guess : ranked) {
            sentences evidence = guess.where.evidence;
            fail(stage::first_encoder, evidence,
                 "one encoder fits, but no second shows in " +
                     std::to_string(guess.where.signal.size() / guess.where.period) +
                     " frames");
            // Repetitive frames can mimic one encoder, but not behind a train of markers.
            d_framing_is_sure |=
                guess.where.stride == 0 && has_enough_frames(guess.where);
            const auto second = find_second_encoder(d_context, guess);
            if (guess.second_is_usual &&
                !(second && second->outputs == transfers_of(guess.body.second)))
                undecided.push_back(&guess);
            if (!second)
                continue;
            evidence.push_back(describe(*second));
            fail(stage::second_encoder, evidence,
                 "there are two encoders, but no K and tail that fill the frame");
            if (try_endings(guess,
                            hinted ? std::vector{ *hinted }
                                   : encoders_with(second->outputs),
                            evidence))
                return true;
        }

        // Recovery itself sees through puncturing, and through more noise than a trial.
        undecided.resize(std::min(undecided.size(), max_guesses));
        for (const hypothesis* guess : undecided) {
            auto seconds = encoders_with(transfers_of(guess->body.second));
            if (hinted || seconds.empty())
                seconds = { guess->body.second };
            if (try_endings(*guess, seconds, guess->where.evidence))
                return true;
        }
        return false;
    }

    bool try_endings(const hypothesis& guess,
                     const std::vector<constituent_code>& seconds, sentences evidence)
    {
        if (d_recoveries >= max_recoveries)
            return false;
        const auto endings = find_endings(d_context, guess, seconds);
        const auto& codes = endings.codes;
        if (codes.empty())
            return false;
        const link_frames link(d_context, guess.where, guess.body);
        if (link.frames().count == 0)
            return false;

        if (const auto& blank = endings.with_blank_tail;
            blank && has_blank_tail(d_context, link.frames(), *blank)) {
            fail(stage::tail, evidence, explain_blank_tail(*blank));
            d_result.recovery = {};
            d_framing_is_sure = true;
            return true;
        }

        const std::size_t tries =
            std::min({ codes.size(), max_endings, max_recoveries - d_recoveries });
        for (std::size_t index = 0; index < tries; ++index) {
            ++d_recoveries;
            const auto [code, recovery, failure] =
                verify_code(d_context, link.frames(), codes[index], codes);
            if (failure.empty()) {
                if (link.format().arrangement != iq_arrangement::i_q)
                    evidence.push_back(describe(link.format().arrangement));
                evidence.push_back(describe_ending(code, link.format()));
                evidence.push_back(describe(recovery));
                d_result = { true,
                             code,
                             preset_name(code, recovery),
                             link.format(),
                             guess.where.period,
                             evidence,
                             "",
                             recovery };
                return true;
            }
            if (d_furthest < stage::recovery && !recovery.fits())
                d_result.recovery = recovery;
            fail(stage::recovery, evidence, failure);
        }
        return false;
    }

    const search_context& d_context;
    identification_result& d_result;
    stage d_furthest = stage::nothing;
    iq_arrangement d_arrangement = all_arrangements.front(); //!< whose turn it is
    std::vector<std::optional<found_check>> d_shared_checks; //!< for each scrambler
    bool d_has_known_marker = false;
    bool d_framing_is_sure = false;
    bool d_order_is_sure = false; //!< I and Q are not swapped
    std::size_t d_recoveries = 0;
    std::vector<alignment> d_tried;
};

//! Whether swapping each pair of symbols would put the information bit first.
bool looks_swapped(const turbo_code& code)
{
    return std::all_of(code.pattern.begin(), code.pattern.end(), [](const auto& streams) {
        return !streams.empty() && streams.size() % 2 == 0 && streams[1] == 0;
    });
}

void find_link(const search_context& context, identification_result& result)
{
    search(context, result).run(all_arrangements);
    if (!result.found || !context.hints.pattern.empty() || !looks_swapped(result.code) ||
        is_swapped(result.format.arrangement))
        return;
    // A preset with I and Q swapped is also a code with another order of symbols. Both
    // decode these frames, but only the preset is sure to decode another capture.
    identification_result swapped;
    search(context, swapped)
        .run(std::array{ iq_arrangement::q_i, iq_arrangement::q_minus_i });
    if (!swapped.preset.empty())
        result = swapped;
}

} // namespace

identification_result identify_part(const float* symbols, std::size_t count,
                                    std::uint64_t first, identification_hints hints,
                                    const progress_callback& progress)
{
    if (hints.offset)
        hints.offset =
            *hints.offset >= first ? std::optional(*hints.offset - first) : std::nullopt;
    identification_result result = identify(symbols, count, hints, progress);
    if (result.found) {
        const std::string ending = describe_ending(result.code, result.format);
        result.format.offset += first;
        std::replace(result.evidence.begin(), result.evidence.end(), ending,
                     describe_ending(result.code, result.format));
    }
    return result;
}

} // namespace identification

identification_result identify(const float* symbols, std::size_t count,
                               const identification_hints& hints,
                               const progress_callback& progress)
{
    const auto started = std::chrono::steady_clock::now();
    identification::validate_hints(hints);
    count = std::min(count, max_identification_symbols);
    const identification::search_context context{ symbols, count, hints, progress };
    identification_result result;
    try {
        if (std::any_of(symbols, symbols + count,
                        [](float symbol) { return std::isnormal(symbol); }))
            identification::search_each_reading(context, identification::find_link,
                                                result);
        else
            result.reason =
                count == 0 ? "no turbo code found: there are no symbols"
                           : "no turbo code found: every symbol is zero, NaN or infinite";
    } catch (const identification::cancellation&) {
        if (!result.found)
            result.reason = "no turbo code found: cancelled";
    }
    result.symbols_used = count;
    result.seconds =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
    return result;
}

} // namespace gr::blindturbo
