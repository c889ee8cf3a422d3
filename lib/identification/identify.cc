// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/identification.h>

#include "identification/encoders/encoder_search.h"
#include "identification/findings.h"
#include "identification/framing/frame_search.h"
#include "identification/hints.h"
#include "identification/verification.h"

#include <algorithm>
#include <chrono>
#include <cmath>

namespace gr::blindturbo {

namespace identification {
namespace {

// The bounds on work, which matter where there is nothing to find. The truth ranks high,
// so each is as low as leaves room for its look-alikes.
constexpr std::size_t max_hypotheses = 24; //!< for each set of alignments
constexpr std::size_t max_guesses = 2;     //!< of those, tried again without new evidence
constexpr std::size_t max_endings = 4;     //!< for each hypothesis
constexpr std::size_t max_recoveries = 8;  //!< in all; they are by far the dearest step
constexpr unsigned max_halvings = 3;       //!< of the stream
//! Fewer frames than this prove little, and are not worth another try.
constexpr std::size_t enough_frames = 24;

bool has_enough_frames(const alignment& where)
{
    return where.signal.size() >= enough_frames * where.period;
}

//! How far a line of search got. The report of a failure is that of the furthest.
enum class stage { nothing, check, frames, first_encoder, second_encoder, recovery };

/*!
 * Goes depth first from alignments through hypotheses and endings to verification, with
 * the cheapest source of alignments first. Each try_ function returns whether the search
 * is over.
 */
class search
{
public:
    search(const search_context& context, identification_result& result)
        : d_context(context), d_result(result)
    {
    }

    void run()
    {
        fail(stage::nothing, {},
             "no parity check of an encoder with memory up to " +
                 std::to_string(max_searched_memory) + " holds in these symbols");
        if (try_alignments(hinted_alignments(d_context)) ||
            try_alignments(find_known_marker(d_context)))
            return;
        for (const scrambler& scrambling : possible_scramblers(d_context.hints)) {
            if (d_framing_is_sure || try_checks(scrambling))
                return;
        }
    }

private:
    using sentences = std::vector<std::string>;

    //! Notes what to report if the search gets no further than this.
    void fail(stage reached, const sentences& evidence, const std::string& cause)
    {
        if (reached <= d_furthest && !d_result.reason.empty())
            return;
        d_furthest = reached;
        d_result.evidence = evidence;
        d_result.reason = "no turbo code found: " + cause;
    }

    bool try_checks(const scrambler& scrambling)
    {
        for (const found_check& found : find_checks(d_context, scrambling)) {
            const std::string finding = describe(found);
            std::vector<alignment> starts;
            if (found.check.stride() > min_width) {
                fail(stage::check, { finding },
                     "a convolutional code is there, but no frames show in it; it is not "
                     "a turbo code, or the frames are too few");
                starts = with_markers(d_context, find_frame_starts(d_context, found));
            } else {
                fail(stage::check, { finding },
                     "one convolutional code of rate 1/2 explains every symbol");
            }
            // If it holds in most of the stream, any other check is of the same encoder.
            // Only another scrambler with the same period could still show the frames.
            if (starts.empty() && found.always_holds &&
                2 * found.signal.size() > d_context.count)
                return !scrambling;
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
                 "the symbols have a period, but do not fit as two encoders' output");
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
                 "one encoder is there, but no second; it is not a turbo code, or the "
                 "frames are too few");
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
        const auto codes = find_endings(d_context, guess, seconds);
        if (codes.empty())
            return false;
        const link_frames link(d_context, guess.where, guess.body);
        if (link.frames().count == 0)
            return false;

        const std::size_t tries =
            std::min({ codes.size(), max_endings, max_recoveries - d_recoveries });
        for (std::size_t index = 0; index < tries; ++index) {
            ++d_recoveries;
            const auto [code, recovery, failure] =
                verify_code(d_context, link.frames(), codes[index], codes);
            if (failure.empty()) {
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
    bool d_framing_is_sure = false;
    std::size_t d_recoveries = 0;
    std::vector<alignment> d_tried;
};

} // namespace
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
            identification::search(context, result).run();
        else
            result.reason =
                count == 0 ? "no turbo code found: there are no symbols"
                           : "no turbo code found: every symbol is zero, NaN or infinite";
    } catch (const identification::cancellation&) {
        result.reason = "no turbo code found: cancelled";
    }
    result.symbols_used = count;
    result.seconds =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
    return result;
}

} // namespace gr::blindturbo
