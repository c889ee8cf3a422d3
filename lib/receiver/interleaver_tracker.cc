// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/interleaver_tracker.h"

#include <numeric>
#include <utility>

namespace gr::blindturbo {
namespace {

// How long a frame that breaks ties may wait for others to help explain it. All output
// waits with it.
constexpr std::uint64_t suspect_lifetime_frames = 64;
// Only a bound on memory, for a link on which nothing decodes any more.
constexpr std::size_t max_suspects = std::size_t{ 1 } << 16;
// Fewer could be the weak start of a new interleaver; more would hold a fade up longer.
constexpr std::size_t min_noise_frames = 16;
// Each round can follow one more change within the frames at hand, while new ones wait.
constexpr unsigned max_rounds = 8;
// These frames are read back only once, so the disk will do. The oldest go beyond that.
constexpr std::size_t unexplained_memory_bytes = std::size_t{ 16 } << 20;
constexpr std::uint64_t unexplained_disk_bytes = std::uint64_t{ 1 } << 30;

} // namespace

interleaver_tracker::interleaver_tracker(turbo_code code, const recovery_options& options,
                                         bool failures_add_up, event_log& events,
                                         progress_callback progress,
                                         finding_handler handler)
    : d_code(std::move(code)), d_options(options), d_failures_add_up(failures_add_up),
      d_events(events), d_progress(std::move(progress)), d_handler(std::move(handler)),
      d_search(d_code, options)
{
}

void interleaver_tracker::resume(const recovery_result& known)
{
    reset();
    d_current = current_interleaver();
    d_current->search.emplace(d_code, d_options)
        .session()
        .resume(known.permutation, known.ambiguous);
    adopt(known);
}

void interleaver_tracker::reset()
{
    d_current.reset();
    forget_search();
    d_run_start = d_next_frame;
    d_suspects.clear();
}

std::uint64_t interleaver_tracker::settled() const
{
    return d_suspects.empty() ? d_run_start : std::min(d_suspects.front(), d_run_start);
}

void interleaver_tracker::adopt(const recovery_result& result)
{
    decoder_options options;
    options.mode = decoder_mode::fast;
    d_current->result = result;
    d_current->decoder = std::make_unique<polarity_decoder>(
        d_code, result.permutation, options, result.inverted, !result.ambiguous.empty());
    d_current->ties.emplace(result.permutation, result.ambiguous);
    if (d_options.method == recovery_method::paper ||
        !d_current->search->session().wants_frames()) {
        d_current->search.reset();
        d_suspects.clear();
    }
}

void interleaver_tracker::report(std::uint64_t first_frame)
{
    // A search counts a frame each time that it is offered one.
    auto& used = d_current->result.frames_used;
    if (d_current->reported)
        used = std::min<std::uint64_t>(used, d_next_frame);
    d_handler(
        { d_current->result, first_frame, !std::exchange(d_current->reported, true) });
}

void interleaver_tracker::add_frames(frames_view frames, std::uint64_t first_frame)
{
    d_next_frame = first_frame + frames.count;
    if (d_current) {
        std::vector<std::uint64_t> indices(frames.count);
        std::iota(indices.begin(), indices.end(), first_frame);
        return examine(frames, indices);
    }
    d_search.add_frames(frames);
    for (std::size_t i = 0; i < frames.count; ++i)
        keep_unexplained(frames.frame(i), first_frame + i);
}

void interleaver_tracker::examine(frames_view frames,
                                  const std::vector<std::uint64_t>& indices)
{
    // With no tie to break, only a change matters, and the last frame would show it.
    if (!has_ties()) {
        const auto last =
            d_current->decoder->decode(frames.slice(frames.count - 1, 1)).front();
        if (last.accepted)
            return note_decoded(indices.back(), last.inverted);
    }

    const auto results = d_current->decoder->decode(frames);
    std::size_t run = frames.count;
    while (run > 0 && !results[run - 1].accepted)
        --run;
    if (run > 0)
        note_decoded(indices[run - 1], results[run - 1].inverted);

    for (std::size_t i = 0; i < frames.count; ++i) {
        const decoded_frame& result = results[i];
        const bool failed = worth_retrying(result);
        if (has_ties() &&
            (failed || (result.accepted && d_current->ties->split(result.bytes.data()))))
            offer_for_ties(frames.slice(i, 1), result.inverted);
        if (!failed)
            continue;
        if (has_ties() && d_suspects.size() < max_suspects)
            d_suspects.push_back(indices[i]);
        // Short of a success, the search that has the permutation is still at work.
        const bool may_start_a_change = d_current->result.success && i >= run;
        if (may_start_a_change)
            d_search.add_frames(frames.slice(i, 1));
        if (may_start_a_change || !d_current->result.success)
            keep_unexplained(frames.frame(i), indices[i]);
    }
}

void interleaver_tracker::note_decoded(std::uint64_t frame, bool inverted)
{
    if (!d_current->reported) {
        d_current->result.inverted = inverted;
        report(0);
    }
    d_run_start = std::max(d_run_start, frame + 1);
    if (d_unexplained && d_current->result.success)
        forget_search();
}

void interleaver_tracker::offer_for_ties(frames_view frame, bool inverted)
{
    // The link may have flipped since the search saw its other frames.
    std::vector<float> symbols(frame.symbols, frame.frame(1));
    if (inverted != d_current->search_is_inverted)
        std::transform(symbols.begin(), symbols.end(), symbols.begin(), std::negate<>());
    d_current->search->add_frames({ symbols.data(), 1, frame.length });
}

void interleaver_tracker::keep_unexplained(const float* frame, std::uint64_t index)
{
    if (!d_unexplained)
        d_unexplained =
            std::make_unique<frame_spool>(d_code.frame_length(), unexplained_memory_bytes,
                                          unexplained_disk_bytes, d_events);
    frame_label label;
    label.index = index;
    while (!d_unexplained->push(frame, label))
        d_unexplained->pop(d_unexplained->front().count);
}

void interleaver_tracker::examine_unexplained()
{
    const auto spool = std::move(d_unexplained);
    forget_search();
    while (spool && spool->size() > 0) {
        const frames_view frames = spool->front();
        std::vector<std::uint64_t> indices;
        for (std::size_t i = 0; i < frames.count; ++i)
            indices.push_back(spool->label(i).index);
        d_progress({ "checking frames", 0, 0 });
        examine(frames, indices);
        spool->pop(frames.count);
    }
}

void interleaver_tracker::forget_search()
{
    d_search = interleaver_search(d_code, d_options);
    d_unexplained.reset();
}

bool interleaver_tracker::oldest_suspect_is_stale(frame_supply supply) const
{
    const std::uint64_t lifetime =
        supply == frame_supply::flowing ? suspect_lifetime_frames : 0;
    return !d_suspects.empty() && d_current->result.success &&
           d_suspects.front() + lifetime < d_run_start;
}

void interleaver_tracker::attempt(frame_supply supply)
{
    // A success brings frames back, which may have ties to break or a change to show.
    for (unsigned round = 0; round < max_rounds; ++round) {
        const std::uint64_t attempts_before = d_attempts;
        // A suspect gets an attempt, due or not, before it is given up.
        if (has_ties() &&
            (d_current->search->is_due(supply) ||
             (d_current->search->has_new_frames() && oldest_suspect_is_stale(supply))))
            refine(supply);
        while (oldest_suspect_is_stale(supply) &&
               !(has_ties() && d_current->search->has_new_frames()))
            d_suspects.pop_front();
        if (d_search.is_due(supply))
            search(supply);
        if (d_attempts == attempts_before)
            return;
    }
}

void interleaver_tracker::refine(frame_supply supply)
{
    const recovery_result result = d_current->search->attempt(supply, d_progress);
    ++d_attempts;
    const recovery_result& before = d_current->result;
    if (!result.fits() || (result.permutation == before.permutation &&
                           result.ambiguous == before.ambiguous))
        return;
    const std::uint64_t first_frame = settled();
    const bool had_success = before.success;
    adopt(result);
    d_current->search_is_inverted = result.inverted;
    report(first_frame);
    if (!result.success)
        return;
    if (!had_success)
        d_suspects.clear();
    examine_unexplained();
}

void interleaver_tracker::search(frame_supply supply)
{
    const recovery_result result = d_search.attempt(supply, d_progress);
    ++d_attempts;
    if (!result.fits())
        return note_failure(result);

    const bool is_known =
        is_reported() && result.permutation == d_current->result.permutation;
    const std::uint64_t first_frame = d_run_start;
    d_current = current_interleaver();
    d_current->search = std::exchange(d_search, interleaver_search(d_code, d_options));
    d_current->search_is_inverted = result.inverted;
    d_current->reported = is_known;
    d_suspects.clear();
    adopt(result);
    if (is_known)
        return note_decoded(d_next_frame - 1, result.inverted);
    report(first_frame);
    if (result.success)
        examine_unexplained();
    else
        d_suspects = { first_frame };
}

void interleaver_tracker::note_failure(const recovery_result& result)
{
    if (is_reported())
        d_events.add(event_kind::no_new_interleaver, "frames from ", d_run_start,
                     " on do not decode, and show no new interleaver: ", result.reason);
    else
        d_handler({ result, d_run_start });

    if (!d_failures_add_up)
        return forget_search();
    // More such frames would not help: they are noise, and not worth waiting for.
    if (d_current && d_options.method == recovery_method::best &&
        result.frames_needed == 0 &&
        d_search.session().frames_held() >= min_noise_frames) {
        forget_search();
        d_run_start = d_next_frame;
    }
}

} // namespace gr::blindturbo
