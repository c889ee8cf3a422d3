// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/recovery_stage.h"

#include "recovery/request.h"

#include <gnuradio/blindturbo/core/files.h>

#include <filesystem>

namespace gr::blindturbo {
namespace {

// Not every source tells of its end. Shorter waits would answer sooner, but spend a
// search, and then a long one, on each gap between the frames of a slow link.
constexpr double seconds_until_paused = 1;
constexpr double seconds_until_ended = 5;

} // namespace

recovery_stage::recovery_stage(const recovery_options& options, std::string file,
                               receiver_goal goal, event_log& events,
                               const receiver_handlers& handlers)
    : d_options(options), d_file(std::move(file)),
      d_batches_add_up(options.method == recovery_method::best ||
                       goal == receiver_goal::interleaver),
      d_events(events), d_handlers(handlers)
{
    const auto folder = std::filesystem::path(d_file).parent_path();
    if (!folder.empty() && !std::filesystem::is_directory(folder))
        throw std::invalid_argument("cannot save the interleaver: there is no folder " +
                                    folder.string());
}

std::optional<recovery_result> recovery_stage::use(const known_link& link)
{
    d_link = link;
    d_tracker.emplace(link.code, d_options, d_batches_add_up, d_events,
                      never_cancelling(d_handlers),
                      [this](const tracker_finding& finding) { publish(finding); });
    auto start = link.interleaver || link.identified ? link.interleaver : load();
    if (start)
        d_tracker->resume(*start);
    return start;
}

recovery_result recovery_stage::resume(const permutation& entries,
                                       const std::vector<std::int32_t>& ambiguous)
{
    auto start = assumed_result(d_link.code, entries, ambiguous);
    d_tracker->resume(start);
    return start;
}

void recovery_stage::reset()
{
    d_tracker->reset();
    d_result.set({});
}

void recovery_stage::add_frames(frames_view frames, std::uint64_t first_frame)
{
    d_tracker->add_frames(frames, first_frame);
    d_counters.update(
        [&](recovery_counters& counters) { counters.frames += frames.count; });
}

void recovery_stage::end_batch()
{
    attempt(d_batches_add_up ? frame_supply::flowing : frame_supply::paused);
}

void recovery_stage::idle(double seconds)
{
    if (d_batches_add_up && seconds > seconds_until_paused)
        attempt(seconds > seconds_until_ended ? frame_supply::ended
                                              : frame_supply::paused);
    d_caught_up = d_tracker->next_frame();
}

void recovery_stage::finish() { attempt(frame_supply::ended); }

void recovery_stage::attempt(frame_supply supply)
{
    d_tracker->attempt(supply);
    d_counters.update(
        [&](recovery_counters& counters) { counters.attempts = d_tracker->attempts(); });
}

void recovery_stage::publish(const tracker_finding& finding)
{
    const recovery_result& result = finding.result;
    d_result.set(result);
    if (finding.is_new_interleaver && d_counters.update([](recovery_counters& counters) {
            return ++counters.interleavers;
        }) > 1)
        d_events.add(event_kind::new_interleaver, "a new interleaver from frame ",
                     finding.first_frame);
    if (result.success && !d_file.empty())
        save(result);
    if (d_handlers.result)
        d_handlers.result(result, finding.first_frame);
}

std::optional<recovery_result> recovery_stage::load() const
{
    if (d_file.empty() || !std::filesystem::exists(d_file))
        return std::nullopt;
    const code_file file = load_code_file(d_file);
    if (!(file.code == d_link.code))
        throw std::invalid_argument(
            "the interleaver file " + d_file +
            " is for another code; name a new file, or that code");
    if (file.permutation.empty())
        return std::nullopt;
    auto result = assumed_result(file.code, file.permutation, file.ambiguous);
    result.structure = file.structure;
    return result;
}

void recovery_stage::save(const recovery_result& result)
{
    try {
        std::optional<framing> format;
        if (d_link.identified)
            format = d_link.format;
        else if (std::filesystem::exists(d_file))
            format = load_code_file(d_file).format;
        save_code_file(d_file, { d_link.code, result.permutation, result.ambiguous,
                                 result.structure, format });
        d_error.set({});
    } catch (const std::exception& error) {
        d_error.set(error.what());
        d_events.add(event_kind::error, "the interleaver is not saved: ", error.what());
    }
}

} // namespace gr::blindturbo
