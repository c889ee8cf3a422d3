// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/recovering/recovery_stage.h"

#include "recovery/request.h"

#include <filesystem>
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

// Not every source tells of its end. Shorter waits would answer sooner, but spend a
// search, and then a long one, on each gap between the frames of a slow link.
constexpr double seconds_until_paused = 1;
constexpr double seconds_until_ended = 5;

} // namespace

recovery_stage::recovery_stage(const recovery_options& options, std::string file,
                               std::optional<blindturbo::crc> given_crc,
                               receiver_goal goal,
                               std::shared_ptr<interleaver_memory> memory,
                               event_log& events,
                               decltype(receiver_handlers::result) handler,
                               progress_callback progress)
    : d_next_options(options), d_file(std::move(file)), d_given_crc(std::move(given_crc)),
      d_goal(goal), d_memory(std::move(memory)), d_events(events),
      d_handler(std::move(handler)), d_progress(std::move(progress))
{
    const auto folder = std::filesystem::path(d_file).parent_path();
    if (!folder.empty() && !std::filesystem::is_directory(folder))
        throw std::invalid_argument("cannot save the interleaver: there is no folder " +
                                    folder.string());
}

std::optional<recovery_result> recovery_stage::use(const known_link& link)
{
    d_link = link;
    d_options = d_next_options;
    d_next_frame = link.first_frame;
    d_saved_crc = link.crc;
    d_calibrator.emplace(link.code);
    try {
        validate_request(link.code, d_options);
    } catch (const std::invalid_argument& error) {
        // Whoever chose the method could not know that the code is punctured.
        if (!link.identified)
            throw;
        d_events.add(event_kind::error, error.what(), ", which the receiver now does");
        d_options.method = recovery_method::best;
    }
    reset();
    auto start = link.interleaver || link.identified ? link.interleaver
                                                     : load_link(d_file, link.code);
    if (start)
        resume(*start);
    return start;
}

void recovery_stage::follow(const known_link& link)
{
    if (d_search && link.index == d_link.index)
        return;
    finish();
    use(link);
}

void recovery_stage::resume(const recovery_result& known)
{
    reset();
    d_current = current_interleaver();
    d_current->search = std::make_unique<recovery_session>(d_link.code, d_options);
    d_current->search->resume(known.permutation, known.ambiguous);
    adopt(known);
}

void recovery_stage::reset()
{
    if (!d_calibrator)
        return;
    d_current.reset();
    forget_search();
    d_run_start = d_next_frame;
    d_suspects.clear();
    d_result.set({});
    if (d_goal == receiver_goal::interleaver || !d_file.empty())
        d_recognizer.emplace(d_link.code.information_bits,
                             d_given_crc ? d_given_crc : d_saved_crc);
}

recovery_horizon recovery_stage::horizon() const
{
    return { d_suspects.empty() ? d_run_start : std::min(d_suspects.front(), d_run_start),
             d_caught_up };
}

bool recovery_stage::is_done() const
{
    return d_goal == receiver_goal::interleaver && is_published() &&
           d_current->result.success && !has_ties();
}

bool recovery_stage::batches_add_up() const
{
    return d_options.method == recovery_method::best ||
           d_goal == receiver_goal::interleaver;
}

void recovery_stage::adopt(const recovery_result& result)
{
    decoder_options options;
    options.mode = decoder_mode::fast;
    d_memory->remember(d_link.code, result);
    d_current->result = result;
    d_current->decoder =
        std::make_unique<polarity_decoder>(d_link.code, result.permutation, options,
                                           result.inverted, !result.ambiguous.empty());
    d_current->ties.emplace(result.permutation, result.ambiguous);
    if (d_options.method == recovery_method::paper ||
        !d_current->search->wants_frames()) {
        d_current->search.reset();
        d_suspects.clear();
    }
}

void recovery_stage::publish(std::uint64_t first_frame)
{
    recovery_result& result = d_current->result;
    const auto count = [](recovery_counters& counters) {
        return ++counters.interleavers;
    };
    if (std::exchange(d_current->published, true))
        // A search counts a frame each time that it is offered one.
        result.frames_used = std::min<std::uint64_t>(result.frames_used, d_next_frame);
    else if (d_counters.update(count) > 1)
        d_events.add(event_kind::new_interleaver, "a new interleaver from frame ",
                     first_frame);
    d_result.set(result);
    save();
    d_handler(result, first_frame);
}

void recovery_stage::save()
{
    if (d_file.empty() || !is_published() || !d_current->result.success)
        return;
    d_error.set(
        save_link(d_file, d_link, d_current->result, crc() ? crc() : d_saved_crc));
    if (!error().empty())
        d_events.add(event_kind::error, "the interleaver is not saved: ", error());
}

void recovery_stage::add_frames(frames_view frames, std::uint64_t first_frame)
{
    frames.form = d_link.form();
    d_next_frame = first_frame + frames.count;
    if (d_current) {
        std::vector<std::uint64_t> indices(frames.count);
        std::iota(indices.begin(), indices.end(), first_frame);
        examine(frames, indices);
    } else {
        d_search->add_frames(frames);
        for (std::size_t i = 0; i < frames.count; ++i)
            keep_unexplained(frames.frame(i), first_frame + i);
    }
    d_counters.update(
        [&](recovery_counters& counters) { counters.frames += frames.count; });
}

void recovery_stage::examine(frames_view frames,
                             const std::vector<std::uint64_t>& indices)
{
    const frames_view calibrated = d_calibrator->convert(frames);
    if (d_recognizer && d_current->result.success &&
        d_recognizer->sample(*d_current->decoder, calibrated))
        save();
    // With no tie to break, only a change matters, and the last frame would show it.
    if (!has_ties()) {
        const auto last =
            d_current->decoder->decode(calibrated.slice(frames.count - 1, 1)).front();
        if (last.accepted)
            return note_decoded(indices.back(), last.inverted);
    }

    const auto results = d_current->decoder->decode(calibrated);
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
            d_search->add_frames(frames.slice(i, 1));
        if (may_start_a_change || !d_current->result.success)
            keep_unexplained(frames.frame(i), indices[i]);
    }
}

void recovery_stage::note_decoded(std::uint64_t frame, bool inverted)
{
    if (!d_current->published) {
        d_current->result.inverted = inverted;
        publish(d_link.first_frame);
    }
    d_run_start = std::max(d_run_start, frame + 1);
    if (d_unexplained && d_current->result.success)
        forget_search();
}

void recovery_stage::offer_for_ties(frames_view frame, bool inverted)
{
    // The link may have flipped since the search saw its other frames.
    std::vector<float> symbols(frame.symbols, frame.frame(1));
    if (inverted != d_current->search_is_inverted)
        std::transform(symbols.begin(), symbols.end(), symbols.begin(), std::negate<>());
    d_current->search->add_frames({ symbols.data(), 1, frame.length, frame.form });
}

void recovery_stage::keep_unexplained(const float* frame, std::uint64_t index)
{
    if (!d_unexplained)
        d_unexplained = std::make_unique<frame_spool>(unexplained_memory_bytes,
                                                      unexplained_disk_bytes, d_events);
    frame_label label;
    label.index = index;
    while (!d_unexplained->push(frame, d_link.code.frame_length(), label))
        d_unexplained->pop(d_unexplained->front().count);
}

void recovery_stage::examine_unexplained()
{
    const auto spool = std::move(d_unexplained);
    forget_search();
    while (spool && spool->size() > 0) {
        frames_view frames = spool->front();
        frames.form = d_link.form();
        std::vector<std::uint64_t> indices;
        for (std::size_t i = 0; i < frames.count; ++i)
            indices.push_back(spool->label(i).index);
        d_progress({ "checking frames", 0, 0 });
        examine(frames, indices);
        spool->pop(frames.count);
    }
}

void recovery_stage::forget_search()
{
    d_search = std::make_unique<recovery_session>(d_link.code, d_options);
    d_unexplained.reset();
}

void recovery_stage::end_batch()
{
    // A search with barely enough frames is the slowest. Where no frame waits for the
    // answer, it pays to let them double first.
    const bool has_success = d_current && d_current->result.success;
    if (d_goal == receiver_goal::interleaver && !has_success &&
        d_next_frame < 2 * d_last_batch_tried)
        return;
    d_last_batch_tried = d_next_frame;
    attempt(batches_add_up() ? supply::flowing : supply::paused);
}

void recovery_stage::idle(double seconds)
{
    if (batches_add_up())
        attempt(seconds > seconds_until_ended    ? supply::ended
                : seconds > seconds_until_paused ? supply::paused
                                                 : supply::flowing);
    d_caught_up = d_next_frame;
}

bool recovery_stage::oldest_suspect_is_stale(supply frames) const
{
    const std::uint64_t lifetime =
        frames == supply::flowing ? suspect_lifetime_frames : 0;
    return !d_suspects.empty() && d_current->result.success &&
           d_suspects.front() + lifetime < d_run_start;
}

void recovery_stage::attempt(supply frames)
{
    if (!d_search)
        return;
    const auto effort =
        frames == supply::ended ? recovery_effort::full : recovery_effort::quick;
    const auto attempt_if_due = [&](recovery_session& search, bool is_urgent) {
        std::optional<recovery_result> result;
        if (search.attempt_could_help(effort) &&
            (is_urgent || frames != supply::flowing || search.attempt_is_due())) {
            result = search.attempt(d_progress, effort);
            d_counters.update([](recovery_counters& counters) { ++counters.attempts; });
        }
        return result;
    };
    // A success brings frames back, which may have ties to break or a change to show.
    for (unsigned round = 0; round < max_rounds && !is_done(); ++round) {
        // A suspect gets an attempt, due or not, before it is given up.
        const auto better = has_ties() ? attempt_if_due(*d_current->search,
                                                        oldest_suspect_is_stale(frames))
                                       : std::nullopt;
        if (better)
            refined(*better);
        while (has_ties() && oldest_suspect_is_stale(frames) &&
               !d_current->search->attempt_could_help(recovery_effort::quick))
            d_suspects.pop_front();
        if (const auto result = attempt_if_due(*d_search, false))
            result->fits() ? found(*result) : failed(*result);
        else if (!better)
            return;
    }
}

void recovery_stage::refined(const recovery_result& result)
{
    const recovery_result& before = d_current->result;
    if (!result.fits() || (result.permutation == before.permutation &&
                           result.ambiguous == before.ambiguous))
        return;
    const std::uint64_t first_frame = horizon().settled;
    const bool had_success = before.success;
    adopt(result);
    d_current->search_is_inverted = result.inverted;
    publish(first_frame);
    if (!result.success)
        return;
    if (!had_success)
        d_suspects.clear();
    examine_unexplained();
}

void recovery_stage::found(const recovery_result& result)
{
    const std::uint64_t first_frame = d_run_start;
    d_suspects.clear();
    if (d_goal == receiver_goal::interleaver && is_published() &&
        mostly_differ(result.permutation, d_current->result.permutation)) {
        // No later frame can settle the ties of the one that was asked for.
        d_current->search.reset();
        return d_events.add(event_kind::new_interleaver,
                            "the interleaver changes near frame ", first_frame,
                            "; the result is the first one");
    }
    const bool is_known =
        is_published() && result.permutation == d_current->result.permutation;
    d_current = current_interleaver();
    d_current->search = std::exchange(
        d_search, std::make_unique<recovery_session>(d_link.code, d_options));
    d_current->search_is_inverted = result.inverted;
    d_current->published = is_known;
    adopt(result);
    if (is_known)
        return note_decoded(d_next_frame - 1, result.inverted);
    publish(first_frame);
    if (result.success)
        examine_unexplained();
    else if (has_ties())
        d_suspects = { first_frame };
}

void recovery_stage::failed(const recovery_result& result)
{
    if (is_published()) {
        d_events.add(event_kind::no_new_interleaver, "frames from ", d_run_start,
                     " on do not decode, and show no new interleaver: ", result.reason);
    } else {
        d_result.set(result);
        d_handler(result, d_run_start);
    }
    if (!batches_add_up())
        return forget_search();
    // More such frames would not help: they are noise, and not worth waiting for.
    if (d_current && result.frames_needed == 0 &&
        d_search->frames_held() >= min_noise_frames) {
        forget_search();
        d_run_start = d_next_frame;
    }
}

} // namespace gr::blindturbo
