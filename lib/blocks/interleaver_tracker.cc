// SPDX-License-Identifier: GPL-3.0-or-later
#include "interleaver_tracker.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::blindturbo {

namespace {

// How long a frame that breaks ties may wait for others to help explain it.
constexpr std::uint64_t suspect_lifetime_frames = 64;
constexpr std::size_t min_noise_frames = 16;
constexpr unsigned max_rounds = 8;
constexpr std::size_t searched_memory_bytes = std::size_t{ 16 } << 20;
constexpr std::uint64_t searched_disk_bytes = std::uint64_t{ 1 } << 30;
constexpr std::size_t max_suspects = std::size_t{ 1 } << 16;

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
    d_fit = fit();
    d_fit->reported = false;
    d_fit->session = std::make_unique<recovery_session>(d_code, d_options);
    d_fit->session->resume(known.permutation, known.ambiguous);
    adopt(known);
}

void interleaver_tracker::reset()
{
    d_fit.reset();
    forget_search();
    d_fit_needs.reset();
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
    d_run_start = std::max(d_run_start, frame + 1);
    if (d_searched && d_fit->result.success)
        forget_search();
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

void interleaver_tracker::remember(const float* frame, std::uint64_t index)
{
    if (!d_searched)
        d_searched = std::make_unique<frame_queue>(
            d_code.frame_length(), searched_memory_bytes, searched_disk_bytes);
    while (!d_searched->push(frame, { index, false, {}, {} }))
        d_searched->pop(d_searched->front().count);
}

void interleaver_tracker::forget_search()
{
    d_search->reset();
    d_search_needs.reset();
    d_searched.reset();
}

void interleaver_tracker::add_frames(frames_view frames, std::uint64_t first_frame)
{
    d_next_frame = first_frame + frames.count;
    if (d_fit) {
        std::vector<std::uint64_t> indices(frames.count);
        std::iota(indices.begin(), indices.end(), first_frame);
        return examine(frames, indices);
    }
    d_search->add_frames(frames);
    d_search_needs = recovery_effort::quick;
    for (std::size_t i = 0; i < frames.count; ++i)
        remember(frames.frame(i), first_frame + i);
}

void interleaver_tracker::examine(frames_view frames,
                                  const std::vector<std::uint64_t>& indices)
{
    // With no tie to break, only a change matters, and the last frame would show it.
    if (!has_ties()) {
        const auto last =
            d_fit->checker->decode(frames.slice(frames.count - 1, 1)).front();
        if (last.sound())
            return note_decoded(indices.back(), last.inverted);
    }

    const auto results = d_fit->checker->decode(frames);
    std::size_t run = frames.count;
    while (run > 0 && !results[run - 1].sound())
        --run;
    if (run > 0)
        note_decoded(indices[run - 1], results[run - 1].inverted);
    for (std::size_t i = 0; i < frames.count; ++i) {
        const decoded_frame& result = results[i];
        const bool failed = worth_retrying(result);
        if (has_ties() &&
            (failed ||
             (result.sound() && d_fit->ties.split(d_fit->result, result.bytes.data()))))
            offer_for_ties(frames.slice(i, 1), result.inverted);
        if (!failed)
            continue;
        if (has_ties() && d_suspects.size() < max_suspects)
            d_suspects.push_back(indices[i]);
        if (!d_fit->result.success) {
            // The session that has the permutation is still searching.
            remember(frames.frame(i), indices[i]);
        } else if (i >= run) {
            remember(frames.frame(i), indices[i]);
            d_search->add_frames(frames.slice(i, 1));
            d_search_needs = recovery_effort::quick;
        }
    }
}

void interleaver_tracker::examine_searched_frames()
{
    const auto searched = std::move(d_searched);
    forget_search();
    while (searched && searched->size() > 0) {
        const frames_view frames = searched->front();
        std::vector<std::uint64_t> indices;
        for (std::size_t i = 0; i < frames.count; ++i)
            indices.push_back(searched->label(i).index);
        d_progress({ "checking frames", 0, 0 });
        examine(frames, indices);
        searched->pop(frames.count);
    }
}

bool interleaver_tracker::oldest_suspect_is_stale(bool now) const
{
    return !d_suspects.empty() && d_fit->result.success &&
           d_suspects.front() + (now ? 0 : suspect_lifetime_frames) < d_run_start;
}

void interleaver_tracker::attempt(frame_supply supply)
{
    // A success brings frames back, which may have ties to break or a change to show.
    for (unsigned round = 0; round < max_rounds && attempt_once(supply); ++round) {
    }
}

bool interleaver_tracker::attempt_once(frame_supply supply)
{
    const std::uint64_t attempts_before = d_attempts;
    const bool now = supply != frame_supply::flowing;
    const auto effort =
        supply == frame_supply::ended ? recovery_effort::full : recovery_effort::quick;
    if (d_fit_needs && *d_fit_needs <= effort &&
        (now || oldest_suspect_is_stale(now) || d_fit->session->attempt_is_due()))
        refine(effort);
    while (d_fit_needs != recovery_effort::quick && oldest_suspect_is_stale(now))
        d_suspects.pop_front();
    if (d_search_needs && *d_search_needs <= effort &&
        (now || d_options.method == recovery_method::paper || d_search->attempt_is_due()))
        search(effort);
    return d_attempts != attempts_before;
}

void interleaver_tracker::refine(recovery_effort effort)
{
    const recovery_result result = d_fit->session->attempt(d_progress, effort);
    ++d_attempts;
    d_fit_needs = effort_left(result, effort);
    if (!result.fits() || (result.permutation == d_fit->result.permutation &&
                           result.ambiguous == d_fit->result.ambiguous))
        return;

    const std::uint64_t first_frame = settled();
    const bool had_success = d_fit->result.success;
    adopt(result);
    d_fit->session_inverted = result.inverted;
    const bool is_first = !std::exchange(d_fit->reported, true);
    d_handler({ is_first ? tracker_finding::kind::new_interleaver
                         : tracker_finding::kind::refinement,
                result, first_frame });
    if (!result.success)
        return;
    if (!had_success)
        d_suspects.clear();
    examine_searched_frames();
}

void interleaver_tracker::search(recovery_effort effort)
{
    const recovery_result result = d_search->attempt(d_progress, effort);
    ++d_attempts;
    d_search_needs.reset();
    if (!result.fits()) {
        if (d_options.method == recovery_method::paper)
            forget_search();
        else
            d_search_needs = effort_left(result, effort);
        d_handler({ d_fit && d_fit->reported ? tracker_finding::kind::unanswered
                                             : tracker_finding::kind::failure,
                    result, d_run_start });
        // More such frames would not help: they are noise, and not worth waiting for.
        if (d_fit && result.frames_needed == 0 &&
            d_search->frames_held() >= min_noise_frames) {
            forget_search();
            d_run_start = d_next_frame;
        }
        return;
    }

    const bool is_known =
        d_fit && d_fit->reported && result.permutation == d_fit->result.permutation;
    const std::uint64_t first_frame = d_run_start;
    d_fit = fit();
    d_fit->session =
        std::exchange(d_search, std::make_unique<recovery_session>(d_code, d_options));
    d_fit->session_inverted = result.inverted;
    d_fit_needs = effort_left(result, effort);
    d_suspects.clear();
    adopt(result);
    if (is_known) {
        note_decoded(d_next_frame - 1, result.inverted);
        return;
    }
    d_handler({ tracker_finding::kind::new_interleaver, result, first_frame });
    if (result.success)
        examine_searched_frames();
    else
        d_suspects = { first_frame };
}

std::uint64_t interleaver_tracker::settled() const
{
    return d_suspects.empty() ? d_run_start : std::min(d_suspects.front(), d_run_start);
}

} // namespace gr::blindturbo
