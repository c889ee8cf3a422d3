// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator_thread.h"

#include <algorithm>

namespace gr::blindturbo {
namespace {

// The queue of samples lets a radio outlast a search, and costs 8 bytes for each.
constexpr double queued_seconds = 4;
constexpr double min_queued_samples = 1 << 20;
constexpr double max_queued_samples = 1 << 24;
// Longer pieces mean fewer calls, and room in the queue comes back in larger steps.
constexpr std::size_t piece_floats = 1 << 17;
// Symbols come in bursts. More would let the thread run further ahead, in more memory.
constexpr std::size_t max_queued_stretches = 256;
// A shorter silence may lie between two of a radio's buffers, and each flush costs half a
// block's work. A longer one would hold up the last frames before a pause.
constexpr std::chrono::seconds until_flushed{ 1 };

//! Unwinds the thread, out of the demodulator if need be.
struct cancelled : std::exception {
};

} // namespace

demodulator_thread::demodulator_thread(const demodulator_options& options, bool audio,
                                       guarded<demodulator_report>& report)
    : d_sample_rate(options.sample_rate), d_floats_per_sample(audio ? 1 : 2),
      d_max_queued_samples(std::clamp(queued_seconds * options.sample_rate,
                                      min_queued_samples, max_queued_samples)),
      d_demodulator(options, [this](const signal_stretch& stretch,
                                    const float* symbols) { deliver(stretch, symbols); }),
      d_report(report), d_thread([this] { run(); })
{
}

demodulator_thread::~demodulator_thread()
{
    {
        const std::lock_guard lock(d_mutex);
        d_cancelled = true;
    }
    d_changed.notify_one();
    d_thread.join();
}

std::size_t demodulator_thread::room() const
{
    const std::lock_guard lock(d_mutex);
    return d_max_queued_samples - d_queued_samples;
}

void demodulator_thread::offer(const float* samples, std::size_t count,
                               const std::vector<stream_mark>& marks)
{
    if (count == 0)
        return;
    const std::lock_guard lock(d_mutex);
    const std::size_t floats = count * d_floats_per_sample;
    if (d_pieces.empty() || d_pieces.back().floats.size() + floats > piece_floats)
        d_pieces.emplace_back();
    piece& last = d_pieces.back();
    last.floats.insert(last.floats.end(), samples, samples + floats);
    last.marks.insert(last.marks.end(), marks.begin(), marks.end());
    d_queued_samples += count;
    d_offered += count;
    d_is_flushed = d_hurries = false;
    d_changed.notify_one();
}

void demodulator_thread::hurry()
{
    const std::lock_guard lock(d_mutex);
    d_hurries = true;
    d_changed.notify_one();
}

void demodulator_thread::close()
{
    const std::lock_guard lock(d_mutex);
    d_closed = true;
    d_changed.notify_one();
}

std::optional<demodulator_thread::output> demodulator_thread::take()
{
    const std::lock_guard lock(d_mutex);
    if (d_outputs.empty()) {
        if (d_failure)
            std::rethrow_exception(d_failure);
        return std::nullopt;
    }
    output next = std::move(d_outputs.front());
    d_outputs.pop_front();
    d_changed.notify_one();
    return next;
}

bool demodulator_thread::has_ended() const
{
    const std::lock_guard lock(d_mutex);
    return d_finished && d_outputs.empty();
}

bool demodulator_thread::has_news() const
{
    const std::lock_guard lock(d_mutex);
    return d_finished || d_failure || !d_outputs.empty();
}

bool demodulator_thread::holds_any() const
{
    const std::lock_guard lock(d_mutex);
    return !d_outputs.empty() || !(d_finished || (d_is_flushed && !d_closed));
}

double demodulator_thread::held_seconds() const
{
    const demodulator_report done = d_report.get();
    double seconds = done.held_seconds + (d_offered - done.samples) / d_sample_rate;
    const std::lock_guard lock(d_mutex);
    for (const output& waiting : d_outputs)
        seconds += waiting.stretch.duration;
    return seconds;
}

void demodulator_thread::run()
{
    try {
        while (auto next = next_piece()) {
            for (const stream_mark& mark : next->marks)
                d_demodulator.mark(mark);
            std::vector<float>& floats = next->floats;
            if (floats.empty())
                flush();
            else if (d_floats_per_sample == 1)
                d_demodulator.push(floats.data(), floats.size());
            else
                d_demodulator.push(reinterpret_cast<std::complex<float>*>(floats.data()),
                                   floats.size() / 2);
            d_report.set(d_demodulator.report());
        }
        d_demodulator.finish();
        d_report.set(d_demodulator.report());
        const std::lock_guard lock(d_mutex);
        d_finished = true;
    } catch (const std::exception&) {
        const std::lock_guard lock(d_mutex);
        d_failure = std::current_exception();
    }
}

std::optional<demodulator_thread::piece> demodulator_thread::next_piece()
{
    std::unique_lock lock(d_mutex);
    const auto has_input = [this] {
        return d_cancelled || d_closed || !d_pieces.empty();
    };
    if (d_is_flushed)
        d_changed.wait(lock, has_input);
    else
        d_changed.wait_for(lock, until_flushed, [&] { return has_input() || d_hurries; });
    if (d_cancelled)
        throw cancelled();
    if (d_pieces.empty())
        return d_closed ? std::nullopt : std::optional(piece());
    piece next = std::move(d_pieces.front());
    d_pieces.pop_front();
    d_queued_samples -= next.floats.size() / d_floats_per_sample;
    return next;
}

void demodulator_thread::flush()
{
    d_demodulator.flush();
    const std::lock_guard lock(d_mutex);
    d_is_flushed = d_pieces.empty();
}

void demodulator_thread::deliver(const signal_stretch& stretch, const float* symbols)
{
    output next{ stretch, { symbols, symbols + stretch.symbols } };
    std::unique_lock lock(d_mutex);
    d_changed.wait(
        lock, [this] { return d_cancelled || d_outputs.size() < max_queued_stretches; });
    if (d_cancelled)
        throw cancelled();
    d_outputs.push_back(std::move(next));
}

} // namespace gr::blindturbo
