// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/recovering/interleaver_tracker.h"

#include <numeric>
#include <utility>

namespace gr::blindturbo {
namespace {

// How long a frame that breaks ties may wait for others to help explain it. All output
// waits with it.
constexpr std::uint64_t suspect_lifetime_frames = 64;
// A shorter run of failures is too short to search, but could be the weak start of a new
// interleaver. More would hold a fade up longer.
constexpr std::size_t min_run_frames = 16;
// So many failures in a row, fades aside, outweigh the frames of a tentative permutation.
// Fewer are common on a weak link.
constexpr std::size_t least_refuting_frames = 8;
// While no code shows, only so many of the latest frames are kept. A signal that can be
// decoded shows in far fewer, and each one kept delays the search once it comes.
constexpr std::size_t noise_frames_kept = 64;
// Each round can follow one more change within the frames at hand, while new ones wait.
constexpr unsigned max_rounds = 8;
// These frames are read back only once, so the disk will do. The oldest go beyond that.
constexpr std::size_t unexplained_memory_bytes = std::size_t{ 16 } << 20;
constexpr std::uint64_t unexplained_disk_bytes = std::uint64_t{ 1 } << 30;

recovery_effort effort_for(frame_supply frames)
{
    return frames == frame_supply::ended ? recovery_effort::full : recovery_effort::quick;
}

bool is_due(const incremental_recovery& search, frame_supply frames)
{
    return search.attempt_could_help(effort_for(frames)) &&
           (frames != frame_supply::flowing || search.attempt_is_due());
}

} // namespace

interleaver_tracker::interleaver_tracker(const known_link& link,
                                         const recovery_options& options,
                                         receiver_goal goal, interleaver_memory& memory,
                                         event_log& events, handlers calls)
    : d_code(link.code), d_form(link.form()), d_options(options), d_goal(goal),
      d_memory(memory), d_events(events), d_handlers(std::move(calls)),
      d_calibrator(d_code), d_trials(d_code, options, memory, d_handlers.progress),
      d_search(d_code, options), d_first_frame(link.first_frame),
      d_examined_to(d_first_frame), d_run_start(d_first_frame)
{
    if (link.interleaver)
        install(found_interleaver::resumed(d_code, options, *link.interleaver));
}

std::uint64_t interleaver_tracker::settled() const
{
    const auto suspect = d_current ? d_current->oldest_suspect() : std::nullopt;
    return std::min({ d_run_start, suspect.value_or(d_run_start),
                      d_guess_start.value_or(d_run_start) });
}

std::size_t interleaver_tracker::frames_held() const
{
    return d_unexplained ? d_unexplained->size() : 0;
}

bool interleaver_tracker::batches_add_up() const
{
    return d_options.method == recovery_method::best ||
           d_goal == receiver_goal::interleaver;
}

bool interleaver_tracker::is_done() const
{
    return d_goal == receiver_goal::interleaver && d_is_published && has_success() &&
           (d_has_changed || !d_current->has_ties());
}

void interleaver_tracker::install(found_interleaver found)
{
    d_current.emplace(d_code, std::move(found));
    if (!is_tentative())
        d_memory.remember(d_code, d_current->result());
    d_guess_start.reset();
}

void interleaver_tracker::publish(std::uint64_t first_frame)
{
    d_is_published = true;
    d_handlers.fit(d_current->result(), first_frame);
}

std::size_t interleaver_tracker::add_frames(frames_view frames, std::uint64_t first_frame)
{
    catch_up();
    std::vector<std::uint64_t> indices(frames.count);
    std::iota(indices.begin(), indices.end(), first_frame);
    return examine(frames, indices);
}

void interleaver_tracker::catch_up()
{
    while (d_last_search_is_due || !d_to_examine.empty()) {
        if (d_last_search_is_due) {
            make_last_search();
        } else if (frame_spool& spool = *d_to_examine.back(); spool.size() == 0) {
            d_to_examine.pop_back();
        } else {
            const frames_view frames = spool.front();
            std::vector<std::uint64_t> indices(frames.count);
            for (std::size_t i = 0; i < frames.count; ++i)
                indices[i] = spool.label(i).index;
            d_handlers.progress({ "checking frames", 0, 0 });
            spool.pop(examine(frames, indices));
        }
    }
}

//! Returns how many frames it took: it stops at a change, or for a last search.
std::size_t interleaver_tracker::examine(frames_view frames,
                                         const std::vector<std::uint64_t>& indices)
{
    frames.form = d_form;
    const bool makes_trials = d_goal == receiver_goal::frames;
    const frames_view calibrated =
        d_current || makes_trials ? d_calibrator.convert(frames) : frames_view();
    if (has_success())
        d_handlers.frames(d_current->decoder(), calibrated);
    const auto results = d_current ? d_current->check(calibrated)
                                   : std::vector<decoded_frame>(frames.count);
    frame_places failed;
    for (std::size_t i = 0; makes_trials && i < frames.count; ++i)
        if (worth_retrying(results[i]))
            failed.push_back(i);
    auto match = d_trials.find(frames, calibrated, failed,
                               d_current ? &d_current->result().permutation : nullptr);

    for (std::size_t i = 0; i < frames.count; ++i) {
        const bool is_match = match && match->place == i;
        if ((is_match || results[i].accepted) && deserves_last_search(is_match)) {
            d_last_search_is_due = true;
            return i;
        }
        d_examined_to = indices[i] + 1;
        if (is_match) {
            change_to(std::move(match->interleaver), indices[i]);
            return i + 1;
        }
        if (d_current)
            learn_from(frames.slice(i, 1), results[i], indices[i]);
        if (results[i].accepted)
            note_decoded(indices[i], results[i].inverted);
        else if (worth_retrying(results[i]))
            hold(frames.slice(i, 1), indices[i]);
    }
    return frames.count;
}

void interleaver_tracker::learn_from(frames_view frame, const decoded_frame& result,
                                     std::uint64_t index)
{
    const bool was_tentative = is_tentative();
    d_current->learn_from(frame, result, index);
    if (was_tentative && !is_tentative()) {
        d_memory.remember(d_code, d_current->result());
        d_handlers.proven();
    }
}

void interleaver_tracker::note_decoded(std::uint64_t frame, bool inverted)
{
    if (!std::exchange(d_is_published, true)) {
        recovery_result confirmed = d_current->result();
        confirmed.inverted = inverted;
        d_handlers.fit(confirmed, d_first_frame);
    }
    d_run_start = std::max(d_run_start, frame + 1);
    if (d_unexplained && has_success())
        forget_search();
}

void interleaver_tracker::hold(frames_view frame, std::uint64_t index)
{
    // Short of a success, the search that has the permutation is still at work.
    if (!d_current || has_success())
        d_search.add_frames(frame);
    if (!d_unexplained)
        d_unexplained = std::make_unique<frame_spool>(unexplained_memory_bytes,
                                                      unexplained_disk_bytes, d_events);
    frame_label label;
    label.index = index;
    while (!d_unexplained->push(frame.symbols, frame.length, label))
        d_unexplained->pop(d_unexplained->front().count);
}

void interleaver_tracker::change_to(found_interleaver known, std::uint64_t frame)
{
    const std::uint64_t first_frame = has_success() ? d_run_start : settled();
    install(std::move(known));
    publish(first_frame);
    if (d_unexplained && !d_current->result().ambiguous.empty())
        examine_unexplained_again();
    else
        note_decoded(frame, d_current->result().inverted);
}

void interleaver_tracker::examine_unexplained_again()
{
    if (d_unexplained)
        d_to_examine.push_back(std::move(d_unexplained));
    forget_search();
}

void interleaver_tracker::forget_search()
{
    d_search.reset();
    d_unexplained.reset();
}

std::optional<recovery_result>
interleaver_tracker::attempt_with(incremental_recovery& search, recovery_effort effort,
                                  const abandon_test& should_abandon)
{
    auto result = search.attempt(d_handlers.progress, effort, [&](double surplus) {
        return should_abandon && should_abandon(surplus, search.frames_held());
    });
    if (result)
        d_handlers.attempt_made();
    return result;
}

void interleaver_tracker::attempt(frame_supply frames, const abandon_test& should_abandon)
{
    catch_up();
    // A success brings frames back, which may have ties to break or a change to show.
    for (unsigned round = 0; round < max_rounds && !is_done(); ++round) {
        const bool tried_ties = attempt_ties(frames, should_abandon);
        const auto result =
            is_due(d_search, frames)
                ? attempt_with(d_search, effort_for(frames), should_abandon)
                : std::nullopt;
        if (!result && !tried_ties)
            return;
        if (result)
            result->fits() ? found(*result) : failed(*result);
        catch_up();
    }
}

//! Returns whether an attempt was made.
bool interleaver_tracker::attempt_ties(frame_supply frames,
                                       const abandon_test& should_abandon)
{
    std::optional<recovery_result> result;
    if (auto* search = tie_search(); search != nullptr && is_due(*search, frames))
        result = attempt_with(*search, effort_for(frames), should_abandon);
    if (result && refined(*result))
        catch_up();
    // A suspect has an attempt before it is given up.
    const std::uint64_t lifetime =
        frames == frame_supply::flowing ? suspect_lifetime_frames : 0;
    if (const auto* search = tie_search();
        search != nullptr && has_success() &&
        !search->attempt_could_help(recovery_effort::quick))
        d_current->give_up_suspects_before(d_run_start - std::min(d_run_start, lifetime));
    return result.has_value();
}

//! Before a frame that decodes ends a run of frames that did not.
bool interleaver_tracker::deserves_last_search(bool interleaver_changes)
{
    if (d_goal != receiver_goal::frames || !batches_add_up())
        return false;
    const auto* ties = interleaver_changes && has_success() ? tie_search() : nullptr;
    return (ties != nullptr && is_due(*ties, frame_supply::paused)) ||
           (d_search.frames_held() >= min_run_frames &&
            is_due(d_search, frame_supply::paused));
}

//! Later frames wait for it, so it is made only with frames enough. It fails silently.
void interleaver_tracker::make_last_search()
{
    std::optional<recovery_result> result;
    if (auto* ties = tie_search(); ties != nullptr && is_due(*ties, frame_supply::paused))
        result = attempt_with(*ties, recovery_effort::quick, {});
    if (!(result && refined(*result)) && deserves_last_search(false)) {
        result = attempt_with(d_search, recovery_effort::quick,
                              [](double surplus, std::size_t) { return surplus < 1; });
        result && result->fits() ? found(*result) : forget_search();
    }
    d_last_search_is_due = false;
}

//! Returns whether the result is news.
bool interleaver_tracker::refined(const recovery_result& result)
{
    const recovery_result& before = d_current->result();
    if (!result.fits() || (result.permutation == before.permutation &&
                           result.ambiguous == before.ambiguous))
        return false;
    const std::uint64_t first_frame = settled();
    d_memory.remember(d_code, result);
    d_current->correct(result);
    publish(first_frame);
    if (result.success) {
        d_guess_start.reset();
        examine_unexplained_again();
    }
    return true;
}

void interleaver_tracker::found(const recovery_result& result)
{
    if (d_goal == receiver_goal::interleaver && d_is_published &&
        mostly_differ(result.permutation, d_current->result().permutation)) {
        d_has_changed = true;
        return d_events.add(event_kind::new_interleaver,
                            "the interleaver changes near frame ", d_run_start,
                            "; the result is the first one");
    }
    const bool is_known =
        d_is_published && result.permutation == d_current->result().permutation;
    install({ result, std::exchange(d_search, { d_code, d_options }), result.inverted });
    if (is_known)
        return note_decoded(d_examined_to - 1, result.inverted);
    publish(d_run_start);
    if (result.success)
        examine_unexplained_again();
    else if (d_current->has_ties())
        d_guess_start = d_run_start;
}

void interleaver_tracker::failed(const recovery_result& result)
{
    // If it was right after all, the next frame that has it will show it again.
    if (is_tentative() && d_search.frames_held() >= least_refuting_frames) {
        d_current.reset();
        d_is_published = false;
        d_handlers.withdrawn();
    }
    d_handlers.failure(result, d_run_start);
    if (d_search.mismatch() == code_mismatch::partial)
        d_trials.leave_out_standards();
    if (!batches_add_up())
        return forget_search();
    if (d_current && result.frames_needed == 0 &&
        d_search.frames_held() >= min_run_frames) {
        // More such frames would not help: they are noise, and not worth waiting for.
        forget_search();
        d_run_start = d_examined_to;
    } else if (d_search.mismatch() == code_mismatch::whole &&
               d_goal == receiver_goal::frames && frames_held() > noise_frames_kept) {
        d_search.keep_latest(noise_frames_kept);
        while (frames_held() > noise_frames_kept)
            d_unexplained->pop(std::min(d_unexplained->front().count,
                                        frames_held() - noise_frames_kept));
        d_run_start = d_unexplained->label(0).index;
    }
}

} // namespace gr::blindturbo
