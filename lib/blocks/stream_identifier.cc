// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream_identifier.h"

#include <gnuradio/io_signature.h>

#include <boost/thread/thread.hpp>

#include <algorithm>
#include <utility>

namespace gr::blindturbo {

namespace {

constexpr std::size_t first_try_symbols = std::size_t{ 1 } << 15;
constexpr std::size_t window_symbols = max_identification_symbols;
// A live source goes on while a full window is being tried.
constexpr std::size_t capacity_symbols = window_symbols + window_symbols / 2;

std::size_t fill_zeros(float* symbols, std::size_t room, std::uint64_t& owed)
{
    const std::size_t count = std::min<std::uint64_t>(room, owed);
    std::fill_n(symbols, count, 0.0F);
    owed -= count;
    return count;
}

} // namespace

stream_identifier::stream_identifier(identification_hints hints, bool live,
                                     found_handler on_found)
    : gr::block("stream_identifier", io_signature::make(1, 1, sizeof(float)),
                io_signature::make(1, 1, sizeof(float))),
      d_hints(std::move(hints)), d_live(live), d_on_found(std::move(on_found))
{
    // This refuses bad hints now, rather than on another thread.
    identify(nullptr, 0, d_hints);
    d_held.reserve(capacity_symbols);
    set_tag_propagation_policy(TPP_DONT);
}

std::optional<identification_result> stream_identifier::result() const
{
    const std::lock_guard lock(d_mutex);
    return d_result;
}

bool stream_identifier::stop()
{
    if (d_try.valid()) {
        d_cancelled = true;
        d_try.wait();
        d_try = {};
        d_tried = 0;
    }
    d_cancelled = false;
    d_ended = false;
    return true;
}

bool stream_identifier::try_is_ready() const
{
    return d_try.valid() &&
           d_try.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
}

bool stream_identifier::has_arrears() const
{
    return d_found && (d_zeros_before > 0 || !d_held.empty() || d_zeros_after > 0);
}

void stream_identifier::forecast(int /*outputs*/, gr_vector_int& required)
{
    required[0] = has_arrears() || try_is_ready() ? 1 : d_stream.items_required();
}

int stream_identifier::general_work(int room, gr_vector_int& available,
                                    gr_vector_const_void_star& inputs,
                                    gr_vector_void_star& outputs)
{
    auto* out = static_cast<float*>(outputs[0]);
    if (has_arrears())
        return release(out, room);
    if (d_ended) {
        d_stream.forget();
        return WORK_DONE;
    }

    const int seen = d_stream.items_seen();
    const float* in = static_cast<const float*>(inputs[0]) + seen;
    if (d_found) {
        const int count = std::min(available[0] - seen, room);
        std::copy_n(in, count, out);
        d_ended = d_stream.consume(seen + count);
        return count;
    }

    hold(in, available[0] - seen);
    d_ended = d_stream.consume(available[0]);
    identify_held(d_ended || (!d_live && d_held.size() >= window_symbols));
    if (d_ended && !d_found)
        d_logger->warn("{}", d_result->reason);
    return 0;
}

void stream_identifier::hold(const float* symbols, std::size_t count)
{
    const std::size_t kept = std::min(count, capacity_symbols - d_held.size());
    d_held.insert(d_held.end(), symbols, symbols + kept);
    d_zeros_after += count - kept;
}

void stream_identifier::identify_held(bool must_wait)
{
    for (;;) {
        if (try_is_ready())
            finish_try();
        const std::size_t count = std::min(d_held.size(), window_symbols);
        const bool is_due =
            count > d_tried && (d_ended || count == window_symbols ||
                                count >= std::max(first_try_symbols, 2 * d_tried));
        if (!d_found && !d_try.valid() && is_due)
            start_try();
        if (!must_wait || !d_try.valid())
            return;
        boost::this_thread::sleep_for(boost::chrono::milliseconds(2));
    }
}

void stream_identifier::start_try()
{
    d_tried = std::min(d_held.size(), window_symbols);
    d_try =
        std::async(std::launch::async, [this, symbols = d_held.data(), count = d_tried] {
            return identify(symbols, count, d_hints,
                            [this](const recovery_progress&) { return !d_cancelled; });
        });
}

void stream_identifier::finish_try()
{
    identification_result result;
    try {
        result = d_try.get();
        result.format.offset += d_zeros_before;
        if (result.found)
            d_on_found(result);
    } catch (const std::exception& error) {
        result.found = false;
        result.reason = error.what();
    }
    d_found = result.found;

    if (d_found && d_zeros_after > 0)
        d_logger->warn("{} frames were lost while the code was being identified",
                       d_zeros_after / result.frame_period + 1);
    if (!d_found && d_tried == window_symbols) {
        const std::size_t stale = d_zeros_after > 0 ? d_held.size() : window_symbols / 2;
        d_held.erase(d_held.begin(), d_held.begin() + stale);
        d_zeros_before += stale + std::exchange(d_zeros_after, 0);
        d_tried -= std::min(d_tried, stale);
        d_logger->warn("{}; the first {} symbols are given up", result.reason,
                       d_zeros_before);
    }
    const std::lock_guard lock(d_mutex);
    d_result = std::move(result);
}

std::size_t stream_identifier::release(float* symbols, std::size_t room)
{
    if (d_zeros_before > 0)
        return fill_zeros(symbols, room, d_zeros_before);
    if (d_held.empty())
        return fill_zeros(symbols, room, d_zeros_after);
    const std::size_t count = std::min(room, d_held.size() - d_released);
    std::copy_n(&d_held[d_released], count, symbols);
    d_released += count;
    if (d_released == d_held.size())
        d_held = std::vector<float>();
    return count;
}

} // namespace gr::blindturbo
