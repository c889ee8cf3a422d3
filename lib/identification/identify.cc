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
constexpr unsigned max_halvings = 3;
//! Fewer frames than this prove little, and are not worth another try.
constexpr std::size_t enough_frames = 24;
//! Readings of the same parities fit equally but for noise. A named one then goes first,
//! and next one that sends the information bit first.
constexpr double named_advantage = 1.03;
constexpr double natural_advantage = 1.015;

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
            if (d_framing_is_sure)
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

    //! Returns whether the search is over, for better or worse.
    bool follow_checks(bool randomized)
    {
        for (const found_check& found : find_checks(d_context, randomized)) {
            const std::string finding = describe(found, randomized);
            const bool has_room_for_second = found.check.stride() > min_width;
            fail(stage::check, { finding },
                 has_room_for_second
                     ? "a convolutional code is there, but no frames show in it; it is "
                       "not a "
                       "turbo code, or the frames are too few"
                     : "one convolutional code of rate 1/2 explains every symbol");
            std::vector<alignment> starts;
            if (has_room_for_second)
                starts = with_markers(find_frame_starts(d_context, found, randomized));
            if (starts.empty() && found.always_holds &&
                2 * found.signal.size() > d_context.count)
                return true; // any other check is of the same encoder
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
                   (other.stride == 0 || other.stride == where.stride);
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
                 "the symbols have a period, but do not fit as two encoders' output");
            const auto found = find_first_encoders(d_context, where);
            halves.insert(halves.end(), found.begin(), found.end());
        }
        const auto merit = [](const half_code& half) {
            const auto& opening = half.body.pattern.front();
            const bool is_natural = !opening.empty() && opening.front() == 0;
            return half.fit * (half.is_named ? named_advantage
                               : is_natural  ? natural_advantage
                                             : 1);
        };
        std::stable_sort(halves.begin(), halves.end(), [&](const auto& a, const auto& b) {
            return merit(a) > merit(b);
        });
        halves.resize(std::min(halves.size(), max_trials));
        return halves;
    }

    bool try_alignments(const std::vector<alignment>& starts)
    {
        auto halves = rank_readings(starts);
        if (try_readings(halves))
            return true;

        // The transmitter may have changed its interleaver, so try the earlier frames.
        halves.resize(std::min(halves.size(), max_guesses));
        for (unsigned halving = 0; halving < max_halvings && !halves.empty(); ++halving) {
            for (half_code& half : halves) {
                stretch& signal = half.where.signal;
                signal.end -= signal.size() / 2;
                half.where.ends_with_signal = true;
                if (signal.size() < enough_frames * half.where.period)
                    return false;
            }
            if (try_readings(halves))
                return true;
        }
        return false;
    }

    bool try_readings(const std::vector<half_code>& halves)
    {
        const auto& hinted = d_context.hints.second;
        std::vector<const half_code*> undecided;
        for (const half_code& half : halves) {
            sentences evidence = evidence_for(half);
            fail(stage::first_encoder, evidence,
                 "one encoder is there, but no second; it is not a turbo code, or the "
                 "frames are too few");
            const auto second = find_second_encoder(d_context, half);
            // Repetitive frames can mimic one encoder, but not behind a train of markers.
            const bool is_marked =
                half.where.stride == 0 &&
                half.where.signal.size() >= enough_frames * half.where.period;
            d_framing_is_sure |= is_marked;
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
        if (link.frames().count == 0)
            return false;

        for (std::size_t index = 0;
             index < std::min(codes.size(), max_endings) && d_recoveries < max_recoveries;
             ++index) {
            ++d_recoveries;
            const verdict tried = link.verify(codes[index], codes);
            if (tried.objection.empty()) {
                evidence.push_back(describe_ending(tried.code, link.format()));
                evidence.push_back(describe(tried.recovery));
                d_result = { true,
                             tried.code,
                             preset_name(tried.code, tried.recovery),
                             link.format(),
                             half.where.period,
                             evidence,
                             "",
                             tried.recovery };
                return true;
            }
            if (d_furthest < stage::recovery && !tried.recovery.fits())
                d_result.recovery = tried.recovery;
            fail(stage::recovery, evidence, tried.objection);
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
