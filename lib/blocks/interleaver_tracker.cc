// SPDX-License-Identifier: GPL-3.0-or-later
#include "interleaver_tracker.h"

#include <algorithm>
#include <utility>

namespace gr::blindturbo {

namespace {

// How long a frame that breaks ties may wait for others to help explain it.
constexpr std::uint64_t suspect_lifetime_frames = 64;
constexpr std::size_t min_noise_frames = 16;
constexpr std::size_t max_suspects = std::size_t{ 1 } << 16;

bool fits(const recovery_result& result)
{
    return result.status != recovery_status::stopped;
}

std::optional<recovery_effort> effort_left(const recovery_result& result,
                                           recovery_effort spent)
{
    const bool may_help =
        !result.success && result.frames_needed > 0 && spent == recovery_effort::quick;
    return may_help ? std::optional(recovery_effort::full) : std::nullopt;
}

} // namespace

interleaver_tracker::interleaver_tracker(turbo_code code, const recovery_options& options,
                                         progress_callback progress,
                                         finding_handler handler)
    : d_code(std::move(code)), d_options(options), d_progress(std::move(progress)),
      d_handler(std::move(handler)),
      d_search(std::make_unique<recovery_session>(d_code, options))
{
}

void interleaver_tracker::adopt(const recovery_result& result)
{
    decoder_options options;
    options.mode = decoder_mode::fast;
    d_fit->result = result;
    d_fit->checker = std::make_unique<two_way_decoder>(
        d_code, result.permutation, options, result.inverted, !result.ambiguous.empty());
    if (!has_ties()) {
        d_fit->session.reset();
        d_fit_needs.reset();
        d_suspects.clear();
    }
}

void interleaver_tracker::resume(const recovery_result& known)
{
    reset();
    d_fit.emplace();
    d_fit->reported = false;
    d_fit->session = std::make_unique<recovery_session>(d_code, d_options);
    d_fit->session->resume(known.permutation, known.ambiguous);
    adopt(known);
}

void interleaver_tracker::reset()
{
    d_fit.reset();
    d_search->reset();
    d_search_needs = d_fit_needs = std::nullopt;
    d_run_start = d_next_frame;
    d_suspects.clear();
}

bool interleaver_tracker::has_ties() const
{
    return d_fit && d_fit->session && d_fit->session->wants_frames() &&
           d_options.method == recovery_method::best;
}

void interleaver_tracker::note_decoded(std::uint64_t frame, bool inverted)
{
    if (!d_fit->reported) {
        d_fit->reported = true;
        d_fit->result.inverted = inverted;
        d_handler({ tracker_finding::kind::new_interleaver, d_fit->result, 0 });
    }
    d_run_start = frame + 1;
    if (!d_last_failure.empty())
        d_search->reset();
    d_search_needs.reset();
    d_last_failure.clear();
}

void interleaver_tracker::offer_for_ties(frames_view frame, bool inverted)
{
    // The link may have flipped since the session saw its other frames.
    std::vector<float> symbols(frame.symbols, frame.frame(1));
    if (inverted != d_fit->session_inverted)
        std::transform(symbols.begin(), symbols.end(), symbols.begin(), std::negate<>());
    d_fit->session->add_frames({ symbols.data(), 1, frame.length });
    d_fit_needs = recovery_effort::quick;
}

void interleaver_tracker::add_frames(frames_view frames, std::uint64_t first_frame)
{
    d_next_frame = first_frame + frames.count;
    if (!d_fit) {
        d_search->add_frames(frames);
        d_search_needs = recovery_effort::quick;
        d_last_failure.assign(frames.frame(frames.count - 1), frames.frame(frames.count));
        return;
    }

    // With no tie to break, only a change matters, and the last frame would show it.
    if (!has_ties()) {
        const auto last =
            d_fit->checker->decode(frames.slice(frames.count - 1, 1)).front();
        if (last.sound())
            return note_decoded(d_next_frame - 1, last.inverted);
    }

    const auto results = d_fit->checker->decode(frames);
    std::size_t run = frames.count;
    while (run > 0 && !results[run - 1].sound())
        --run;
    if (run > 0)
        note_decoded(first_frame + run - 1, results[run - 1].inverted);
    for (std::size_t i = 0; i < frames.count; ++i) {
        if (results[i].sound() && has_ties() &&
            d_fit->ties.split(d_fit->result, results[i].bytes.data()))
            offer_for_ties(frames.slice(i, 1), results[i].inverted);
        if (!worth_retrying(results[i]))
            continue;
        if (has_ties()) {
            offer_for_ties(frames.slice(i, 1), results[i].inverted);
            if (d_suspects.size() < max_suspects)
                d_suspects.push_back(first_frame + i);
        }
        if (i >= run)
            d_last_failure.assign(frames.frame(i), frames.frame(i + 1));
        // Short of a success, the session that has the permutation is still searching.
        if (i >= run && d_fit->result.success) {
            d_search->add_frames(frames.slice(i, 1));
            d_search_needs = recovery_effort::quick;
        }
    }
}

bool interleaver_tracker::oldest_suspect_is_stale(bool now) const
{
    return !d_suspects.empty() && d_fit->result.success &&
           d_suspects.front() + (now ? 0 : suspect_lifetime_frames) < d_run_start;
}

void interleaver_tracker::attempt(frame_supply supply)
{
    const bool now = supply != frame_supply::flowing;
    const auto effort =
        supply == frame_supply::ended ? recovery_effort::full : recovery_effort::quick;
    if (d_fit_needs && *d_fit_needs <= effort &&
        (now || oldest_suspect_is_stale(now) || d_fit->session->attempt_is_due()))
        refine(effort);
    while (oldest_suspect_is_stale(now))
        d_suspects.pop_front();
    if (d_search_needs && *d_search_needs <= effort &&
        (now || d_options.method == recovery_method::paper || d_search->attempt_is_due()))
        search(effort);
}

void interleaver_tracker::refine(recovery_effort effort)
{
    const recovery_result result = d_fit->session->attempt(d_progress, effort);
    ++d_attempts;
    d_fit_needs = effort_left(result, effort);
    if (!fits(result) || (result.permutation == d_fit->result.permutation &&
                          result.ambiguous == d_fit->result.ambiguous))
        return;

    const std::uint64_t first_frame = settled();
    adopt(result);
    d_fit->session_inverted = result.inverted;
    const bool is_first = !std::exchange(d_fit->reported, true);
    d_handler({ is_first ? tracker_finding::kind::new_interleaver
                         : tracker_finding::kind::refinement,
                result, first_frame });
    recheck_last_failure();
}

void interleaver_tracker::recheck_last_failure()
{
    if (d_last_failure.empty())
        return;
    const auto last =
        d_fit->checker->decode({ d_last_failure.data(), 1, d_last_failure.size() })
            .front();
    if (last.sound())
        note_decoded(d_next_frame - 1, last.inverted);
}

void interleaver_tracker::search(recovery_effort effort)
{
    const recovery_result result = d_search->attempt(d_progress, effort);
    ++d_attempts;
    d_search_needs.reset();
    if (!fits(result)) {
        if (d_options.method == recovery_method::paper)
            d_search->reset();
        else
            d_search_needs = effort_left(result, effort);
        d_handler({ d_fit && d_fit->reported ? tracker_finding::kind::unanswered
                                             : tracker_finding::kind::failure,
                    result, d_run_start });
        // More such frames would not help: they are noise, and not worth waiting for.
        if (d_fit && result.frames_needed == 0 &&
            d_search->frames_held() >= min_noise_frames) {
            d_search->reset();
            d_search_needs.reset();
            d_run_start = d_next_frame;
        }
        return;
    }

    const bool is_known =
        d_fit && d_fit->reported && result.permutation == d_fit->result.permutation;
    const std::uint64_t first_frame = d_run_start;
    d_fit.emplace();
    d_fit->session =
        std::exchange(d_search, std::make_unique<recovery_session>(d_code, d_options));
    d_fit->session_inverted = result.inverted;
    d_fit_needs = effort_left(result, effort);
    d_suspects.clear();
    adopt(result);
    // The session may have used frames that only later ones will explain.
    if (has_ties())
        d_suspects = { first_frame, d_next_frame - 1 };
    recheck_last_failure();
    if (!is_known)
        d_handler({ tracker_finding::kind::new_interleaver, result, first_frame });
}

std::uint64_t interleaver_tracker::settled() const
{
    return d_suspects.empty() ? d_run_start : std::min(d_suspects.front(), d_run_start);
}

} // namespace gr::blindturbo
