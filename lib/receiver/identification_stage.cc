// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/identification_stage.h"

#include <utility>

namespace gr::blindturbo {
namespace {

// Fewer would find a short code sooner, but seldom hold frames enough to verify one.
constexpr std::size_t first_trial_symbols = std::size_t{ 1 } << 15;
constexpr std::size_t window_symbols = max_identification_symbols;
// A live source goes on while a full window is being tried.
constexpr std::size_t capacity_symbols = window_symbols + window_symbols / 2;
// Between pieces, a block can wait for the ones behind it, or be stopped.
constexpr std::size_t piece_symbols = std::size_t{ 1 } << 16;

} // namespace

identification_stage::identification_stage(identification_hints hints, bool aligned,
                                           event_log& events, found_handler found)
    : d_hints(std::move(hints)), d_aligned(aligned), d_events(events),
      d_on_found(std::move(found))
{
    // This refuses bad hints now, rather than on another thread.
    identify(nullptr, 0, d_hints);
    d_held.reserve(capacity_symbols);
}

void identification_stage::hold(const float* symbols, std::size_t count)
{
    d_input.push(symbols, count);
    const std::size_t kept = std::min(count, capacity_symbols - d_held.size());
    d_held.insert(d_held.end(), symbols, symbols + kept);
    d_zeros_after += count - kept;
}

std::size_t identification_stage::room() const
{
    return window_symbols - std::min(d_held.size(), window_symbols);
}

bool identification_stage::trial_is_due(bool stream_ended) const
{
    const std::size_t count = window_symbols - room();
    return !d_found && count > d_tried &&
           (stream_ended || room() == 0 ||
            count >= std::max(first_trial_symbols, 2 * d_tried));
}

identification_stage::trial identification_stage::start_trial()
{
    d_trying = window_symbols - room();
    // A demodulator's stream may have a slip, which spoils any trial that spans it. So
    // the shorter trials that large pieces have skipped are made up for.
    const std::size_t least =
        d_aligned ? d_trying : std::max(first_trial_symbols, d_tried + 1);
    return [this, symbols = d_held.data(), count = d_trying,
            least](const progress_callback& progress) {
        auto whole = identify(symbols, count, d_hints, progress);
        for (auto part = count / 2; !whole.found && part >= least; part /= 2)
            if (auto result = identify(symbols, part, d_hints, progress); result.found)
                return result;
        return whole;
    };
}

void identification_stage::finish_trial(identification_result result)
{
    result.format.offset += d_zeros_before;
    if (result.found)
        d_on_found(result);
    d_result.set(result);
    d_found = result.found;
    d_tried = d_trying;
    if (d_found && d_zeros_after > 0)
        d_events.add_many(d_zeros_after / result.frame_period + 1,
                          event_kind::frames_lost,
                          "frames were lost while the code was being identified");
    if (d_found || d_tried < window_symbols)
        return;
    // What is held does not join up with what comes after a loss.
    const std::size_t stale = d_zeros_after > 0 ? d_held.size() : window_symbols / 2;
    d_held.erase(d_held.begin(), d_held.begin() + stale);
    d_zeros_before += stale + std::exchange(d_zeros_after, 0);
    d_tried -= std::min(d_tried, stale);
    d_events.add(event_kind::no_code, result.reason, "; the first ", d_zeros_before,
                 " symbols are given up");
}

void identification_stage::finish()
{
    if (!result())
        d_result.set(identify(nullptr, 0, d_hints));
    if (!d_found)
        d_events.add(event_kind::no_code, result()->reason);
}

bool identification_stage::has_symbols_to_release() const
{
    return d_found && (d_zeros_before > 0 || !d_held.empty() || d_zeros_after > 0);
}

void identification_stage::release(
    const std::function<void(const float*, std::size_t)>& take)
{
    if (d_zeros_before > 0 || d_held.empty()) {
        std::uint64_t& owed = d_zeros_before > 0 ? d_zeros_before : d_zeros_after;
        const std::vector<float> zeros(std::min<std::uint64_t>(piece_symbols, owed));
        owed -= zeros.size();
        return take(zeros.data(), zeros.size());
    }
    const std::size_t count = std::min(piece_symbols, d_held.size() - d_released);
    take(&d_held[d_released], count);
    d_released += count;
    if (d_released == d_held.size())
        d_held = std::vector<float>();
}

} // namespace gr::blindturbo
