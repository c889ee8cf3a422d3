// SPDX-License-Identifier: GPL-3.0-or-later
#include "interleaver_recovery_impl.h"

#include <gnuradio/blindturbo/core/files.h>
#include <gnuradio/io_signature.h>

#include <boost/thread/thread.hpp>

#include <filesystem>
#include <utility>

namespace gr::blindturbo {

namespace {

constexpr std::size_t queue_memory_bytes = std::size_t{ 24 } << 20;
constexpr std::uint64_t queue_disk_bytes = std::uint64_t{ 8 } << 30;
// How far the stream runs on during a search: a file, and a source that cannot wait.
constexpr std::uint64_t max_backlog_bytes = std::uint64_t{ 128 } << 20;
constexpr std::uint64_t max_live_backlog_bytes = std::uint64_t{ 1 } << 30;
// Not every source tells of its end.
constexpr std::chrono::seconds idle_until_paused{ 1 };
constexpr std::chrono::seconds idle_until_ended{ 5 };
// The share of ties that a success may have.
constexpr std::size_t entries_per_tie = 10;

//! Abandons a search when `reset` comes.
struct reset_requested {
};

recovery_result known_result(const turbo_code& code, const permutation& entries,
                             const std::vector<std::int32_t>& ambiguous)
{
    validate_permutation(entries, code.information_bits);
    for (const auto index : ambiguous)
        if (index < 0 || static_cast<std::size_t>(index) >= entries.size())
            throw std::invalid_argument("the ambiguous index " + std::to_string(index) +
                                        " is outside the permutation");
    recovery_result result;
    result.permutation = entries;
    result.ambiguous = ambiguous;
    result.success = ambiguous.size() * entries_per_tie <= entries.size();
    result.status =
        result.success ? recovery_status::recovered : recovery_status::needs_more_data;
    return result;
}

std::optional<recovery_result> load(const std::string& path, const turbo_code& code)
{
    if (path.empty() || !std::filesystem::exists(path))
        return std::nullopt;
    const code_file file = load_code_file(path);
    if (!(file.code == code))
        throw std::invalid_argument(
            "the interleaver file " + path +
            " is for another code; name a new file, or that code");
    if (file.permutation.empty())
        return std::nullopt;
    auto result = known_result(code, file.permutation, file.ambiguous);
    result.structure = file.structure;
    return result;
}

} // namespace

interleaver_recovery::sptr interleaver_recovery::make(const turbo_code& code,
                                                      const recovery_options& options,
                                                      const std::string& interleaver_file)
{
    auto block = std::make_shared<interleaver_recovery_impl>(options, interleaver_file);
    block->set_code(code);
    return block;
}

interleaver_recovery_impl::interleaver_recovery_impl(const recovery_options& options,
                                                     std::string file)
    : gr::block("interleaver_recovery", io_signature::make(0, 0, 0),
                io_signature::make(0, 0, 0)),
      worker_block(port::batch), d_options(options), d_file(std::move(file))
{
    const auto folder = std::filesystem::path(d_file).parent_path();
    if (!folder.empty() && !std::filesystem::is_directory(folder))
        throw std::invalid_argument("cannot save the interleaver: there is no folder " +
                                    folder.string());
    add_input(port::reset, [this](const pmt::pmt_t&) {
        d_reset_requested = true;
        wake();
    });
    message_port_register_out(port::permutation);
    message_port_register_out(port::success);
}

void interleaver_recovery_impl::set_code(const turbo_code& code)
{
    code.validate();
    prepare(code, load(d_file, code));
}

void interleaver_recovery_impl::set_identified(const identification_result& found)
{
    d_format = found.format;
    // Many ties are better settled by a session that has seen the frames behind them.
    prepare(found.code,
            found.recovery.success ? std::optional(found.recovery) : std::nullopt);
}

void interleaver_recovery_impl::prepare(const turbo_code& code,
                                        const std::optional<recovery_result>& known)
{
    d_code = code;
    d_tracker.emplace(
        code, d_options,
        [this](const recovery_progress& progress) { return note_progress(progress); },
        [this](const tracker_finding& finding) { publish(finding); });
    if (known)
        start_from(*known);
    create_queue(code.frame_length(), queue_memory_bytes, queue_disk_bytes);
}

void interleaver_recovery_impl::resume(const permutation& entries,
                                       const std::vector<std::int32_t>& ambiguous)
{
    if (is_running())
        throw std::logic_error("resume() must be called before the flowgraph starts");
    start_from(known_result(d_code, entries, ambiguous));
}

void interleaver_recovery_impl::start_from(const recovery_result& known)
{
    d_tracker->resume(known);
    d_unannounced = known;
}

recovery_counters interleaver_recovery_impl::counters() const
{
    const std::lock_guard lock(d_mutex);
    recovery_counters counters = d_counters;
    counters.malformed = malformed();
    return counters;
}

std::optional<recovery_result> interleaver_recovery_impl::result() const
{
    const std::lock_guard lock(d_mutex);
    return d_result;
}

recovery_progress interleaver_recovery_impl::progress() const
{
    const std::lock_guard lock(d_mutex);
    return d_progress;
}

std::string interleaver_recovery_impl::error() const
{
    const std::lock_guard lock(d_mutex);
    return d_error;
}

bool interleaver_recovery_impl::is_behind(bool live) const
{
    return queue() != nullptr &&
           (queue()->full() ||
            queue()->bytes() >= (live ? max_live_backlog_bytes : max_backlog_bytes));
}

worker_block::step_result interleaver_recovery_impl::step()
{
    const bool ended = data_has_ended();
    if (d_reset_requested.exchange(false))
        reset();
    // It is no success before it has decoded a frame, so only the decoder hears of it.
    if (const auto known = std::exchange(d_unannounced, std::nullopt))
        post_notice(port::permutation, result_message(*known, 0));

    const frames_view frames = queue()->front();
    if (frames.count == 0) {
        const auto idle = std::chrono::steady_clock::now() - d_last_work;
        const bool adds_up = d_options.method == recovery_method::best;
        if (ended || (adds_up && idle > idle_until_ended))
            attempt(frame_supply::ended);
        else if (adds_up && idle > idle_until_paused)
            attempt(frame_supply::paused);
        if (!ended)
            announce(notice::caught_up, d_caught_up, d_tracker->next_frame());
        return ended ? step_result::finished : step_result::idle;
    }

    std::size_t count = 1;
    while (count < frames.count && !queue()->label(count - 1).ends_batch)
        ++count;
    const bool ends_batch = queue()->label(count - 1).ends_batch;
    d_tracker->add_frames(frames.slice(0, count), queue()->label(0).index);
    queue()->pop(count);
    {
        const std::lock_guard lock(d_mutex);
        d_counters.frames += count;
    }
    if (ends_batch)
        attempt(frame_supply::flowing);
    announce(notice::settled, d_settled, d_tracker->settled());
    d_last_work = std::chrono::steady_clock::now();
    return step_result::busy;
}

void interleaver_recovery_impl::reset()
{
    d_tracker->reset();
    const std::lock_guard lock(d_mutex);
    d_result.reset();
}

void interleaver_recovery_impl::attempt(frame_supply supply)
{
    try {
        d_tracker->attempt(supply);
    } catch (const reset_requested&) {
        reset();
    }
    announce(notice::settled, d_settled, d_tracker->settled());
    const std::lock_guard lock(d_mutex);
    d_counters.attempts = d_tracker->attempts();
    d_progress = {};
}

void interleaver_recovery_impl::announce(const pmt::pmt_t& notice,
                                         std::uint64_t& announced, std::uint64_t frame)
{
    if (std::exchange(announced, frame) != frame)
        post_notice(port::permutation, pmt::cons(notice, pmt::from_uint64(frame)));
}

bool interleaver_recovery_impl::note_progress(const recovery_progress& progress)
{
    boost::this_thread::interruption_point();
    if (d_reset_requested.exchange(false))
        throw reset_requested{};
    const std::lock_guard lock(d_mutex);
    d_progress = progress;
    return true;
}

void interleaver_recovery_impl::publish(const tracker_finding& finding)
{
    const recovery_result& result = finding.result;
    if (finding.what == tracker_finding::kind::unanswered) {
        d_logger->info("frames from {} on do not decode, and show no new interleaver: {}",
                       finding.first_frame, result.reason);
        return;
    }
    {
        const std::lock_guard lock(d_mutex);
        d_result = result;
        if (finding.what == tracker_finding::kind::new_interleaver &&
            ++d_counters.interleavers > 1)
            d_logger->info("a new interleaver from frame {}", finding.first_frame);
    }
    if (result.success && !d_file.empty())
        save(result);
    message_port_pub(port::permutation, result_message(result, finding.first_frame));
    message_port_pub(port::success, pmt::from_bool(result.success));
}

void interleaver_recovery_impl::save(const recovery_result& result)
{
    std::string failure;
    try {
        // A file that identification wrote holds the framing too, which is to be kept.
        code_file file;
        if (std::filesystem::exists(d_file))
            file = load_code_file(d_file);
        file.code = d_code;
        if (d_format)
            file.format = d_format;
        file.permutation = result.permutation;
        file.ambiguous = result.ambiguous;
        file.structure = result.structure;
        save_code_file(d_file, file);
    } catch (const std::exception& error) {
        failure = error.what();
        d_logger->error("the interleaver is not saved: {}", failure);
    }
    const std::lock_guard lock(d_mutex);
    d_error = failure;
}

} // namespace gr::blindturbo
