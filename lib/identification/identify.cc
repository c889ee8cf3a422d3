// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/identification.h>

#include "identification/findings.h"
#include "identification/frame_ending.h"
#include "identification/hints.h"
#include "identification/markers.h"
#include "identification/start_search.h"
#include "identification/verification.h"

#include <algorithm>
#include <chrono>
#include <cmath>

namespace gr::blindturbo {

namespace identification {
namespace {

// The bounds on work. The first three hold for each set of alignments.
constexpr std::size_t max_trials = 24;
constexpr std::size_t max_guesses = 2;
constexpr std::size_t max_endings = 4;
constexpr std::size_t max_recoveries = 8;
//! Readings of the same parities fit equally but for noise; a named one then goes first.
constexpr double named_advantage = 1.03;

//! How far a line of search got. The report of a failure is that of the furthest.
enum class stage { nothing, check, frames, first_encoder, second_encoder, recovery };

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
        for (const bool randomized : { false, true }) {
            // Encoder 1 does not fit by chance, so the framing is not in doubt any more.
            if (d_furthest >= stage::first_encoder && (randomized || d_has_marker))
                return;
            if (search_context::allows(d_context.hints.randomized, randomized) &&
                follow_checks(randomized))
                return;
        }
    }

private:
    using sentences = std::vector<std::string>;

    void fail(stage reached, const sentences& evidence, const std::string& cause)
    {
        if (reached <= d_furthest && !d_result.reason.empty())
            return;
        d_furthest = reached;
        d_result.evidence = evidence;
        d_result.reason = "no turbo code found: " + cause;
    }

    bool follow_checks(bool randomized)
    {
        for (const found_check& found : find_checks(d_context, randomized)) {
            const std::string finding = describe(found, randomized);
            if (found.check.stride() == min_width) {
                fail(stage::check, { finding },
                     "one convolutional code of rate 1/2 explains every symbol");
                continue;
            }
            fail(stage::check, { finding },
                 "a convolutional code is there, but no frames show in it; it is not a "
                 "turbo code, or the frames are too few");
            auto starts = with_markers(find_frame_starts(d_context, found, randomized));
            for (alignment& start : starts)
                start.evidence.insert(start.evidence.begin(), finding);
            if (try_alignments(starts))
                return true;
        }
        return false;
    }

    std::vector<alignment> with_markers(const std::vector<alignment>& starts) const
    {
        const identification_hints& hints = d_context.hints;
        std::vector<alignment> all;
        for (const alignment& start : starts) {
            if (auto marked = with_marker(d_context, start))
                all.push_back(std::move(*marked));
            if (!hints.marker || hints.marker->empty())
                all.push_back(start);
        }
        return all;
    }

    //! Whether the hints allow it, and it has not been tried before.
    bool admit(const alignment& where)
    {
        const auto& offset = d_context.hints.offset;
        const auto is_same = [&](const alignment& other) {
            return other.format == where.format && other.period == where.period &&
                   (other.width == 0 || other.width == where.width);
        };
        if ((offset && *offset % where.period != where.format.offset) ||
            std::any_of(d_tried.begin(), d_tried.end(), is_same))
            return false;
        d_tried.push_back(where);
        return true;
    }

    std::vector<half_code> rank_readings(const std::vector<alignment>& starts)
    {
        std::vector<half_code> halves;
        for (const alignment& where : starts) {
            d_context.report("trying polynomials for encoder 1", &where - starts.data(),
                             starts.size());
            if (!admit(where))
                continue;
            fail(stage::frames, where.evidence,
                 "there are frames, but not with two encoders that the search covers");
            const auto found = find_first_encoders(d_context, where);
            halves.insert(halves.end(), found.begin(), found.end());
        }
        const auto merit = [](const half_code& half) {
            return half.fit * (half.is_named ? named_advantage : 1);
        };
        std::stable_sort(halves.begin(), halves.end(), [&](const auto& a, const auto& b) {
            return merit(a) > merit(b);
        });
        halves.resize(std::min(halves.size(), max_trials));
        return halves;
    }

    bool try_alignments(const std::vector<alignment>& starts)
    {
        const auto halves = rank_readings(starts);
        const auto& hinted = d_context.hints.second;
        std::vector<const half_code*> undecided;
        for (const half_code& half : halves) {
            d_has_marker = d_has_marker || half.where.width == 0;
            sentences evidence = evidence_for(half);
            fail(stage::first_encoder, evidence,
                 "one encoder is there, but no second; it is not a turbo code, or the "
                 "frames are too few");
            const auto second = find_second_encoder(d_context, half);
            const bool is_usual =
                second && second->outputs == transfers_of(half.body.second);
            if (half.second_is_usual && !is_usual)
                undecided.push_back(&half);
            if (!second)
                continue;
            evidence.push_back(describe(*second));
            fail(stage::second_encoder, evidence,
                 "there are two encoders, but no K and tail that fill the frame");
            if (verify(half,
                       hinted ? std::vector{ *hinted } : encoders_with(second->outputs),
                       evidence))
                return true;
        }

        // Recovery itself sees through puncturing, and through more noise than a trial.
        undecided.resize(std::min(undecided.size(), max_guesses));
        return std::any_of(
            undecided.begin(), undecided.end(), [&](const half_code* half) {
                auto seconds = encoders_with(transfers_of(half->body.second));
                if (hinted || seconds.empty())
                    seconds = { half->body.second };
                return verify(*half, seconds, evidence_for(*half));
            });
    }

    static sentences evidence_for(const half_code& half)
    {
        sentences evidence = half.where.evidence;
        evidence.push_back(describe(half));
        return evidence;
    }

    bool verify(const half_code& half, const std::vector<constituent_code>& seconds,
                sentences evidence)
    {
        if (d_recoveries >= max_recoveries)
            return false;
        const auto codes = find_endings(d_context, half, seconds);
        if (codes.empty())
            return false;
        const link_frames link(d_context, half.where, half.body);
        for (std::size_t index = 0;
             index < std::min(codes.size(), max_endings) &&
             d_recoveries < max_recoveries && link.frames().count > 0;
             ++index) {
            turbo_code code = codes[index];
            recovery_result recovery = link.recover_with(code);
            ++d_recoveries;
            if (recovery.status == recovery_status::stopped || recovery.inverted) {
                if (d_furthest < stage::recovery)
                    d_result.recovery = recovery;
                fail(stage::recovery, evidence,
                     "one encoder is there, but no interleaver to a second was "
                     "recovered: " +
                         (recovery.inverted ? "the polarity is in doubt"
                                            : recovery.reason));
                continue;
            }
            if (recovery.success) {
                const auto settled =
                    settle_tails(code, recovery.permutation, link.frames(), codes);
                if (!(settled == code)) {
                    if (auto again = link.recover_with(settled); again.success) {
                        code = settled;
                        recovery = std::move(again);
                    }
                }
            }
            evidence.push_back(describe_ending(code, link.format()));
            evidence.push_back(describe(recovery));
            d_result = { true,
                         code,
                         preset_name(code, recovery),
                         link.format(),
                         half.where.period,
                         evidence,
                         "",
                         recovery };
            return true;
        }
        return false;
    }

    const search_context& d_context;
    identification_result& d_result;
    stage d_furthest = stage::nothing;
    bool d_has_marker = false;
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
