// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/decoding_stage.h"

#include "channel/channel_estimate.h"
#include "framing/puncturing.h"

namespace gr::blindturbo {
namespace {

// More than anyone would look up, yet bounded on a link that runs for days.
constexpr std::size_t max_failures_listed = 10000;
// Times the Shannon limit's noise. Below this, some 2 dB away, a code that is right
// decodes most frames even if they are short.
constexpr double noisy_share = 0.8;

} // namespace

decoding_stage::decoding_stage(const decoder_options& options,
                               const holding_options& holding, event_log& events)
    : d_options(options), d_holding(holding), d_events(events)
{
    d_crc.set(options.crc.value_or(blindturbo::crc()));
    if (!(holding.patience >= 0))
        throw std::invalid_argument("the patience must be zero or more seconds");
}

void decoding_stage::use(const known_link& link)
{
    // Bad options are better refused now than at the first frame.
    const frame_decoder trial(
        link.code, random_interleaver(link.code.information_bits, 0), d_options);
    d_code = link.code;
    d_form = link.form();
    d_calibrator.emplace(d_code);
    d_history.emplace(d_code, d_options);
    if (!d_options.crc)
        d_recognizer.emplace(d_code.information_bits, std::nullopt);
    d_held.emplace(d_code.frame_length(), d_holding.memory_bytes, d_holding.disk_bytes,
                   d_events);
    if (link.interleaver)
        add({ *link.interleaver, 0 });
}

void decoding_stage::add(interleaver_version version)
{
    d_history->add(std::move(version));
    d_decoded.clear();
    d_has_permutation = true;
}

//! The first result that shows the values to have changed, or else the number of results.
std::size_t decoding_stage::first_misread(frames_view received,
                                          const std::vector<decoded_frame>& results,
                                          std::size_t from)
{
    for (std::size_t i = from; i < results.size(); ++i) {
        const decoded_frame& result = results[i];
        if ((!result.is_codeword ||
             is_nearly_constant(result.bytes.data(), d_code.information_bits)) &&
            d_calibrator->reconsider(received, i, result.is_codeword))
            return i;
    }
    return results.size();
}

std::vector<decoded_frame> decoding_stage::decode_and_recognize(frames_view received)
{
    const std::uint64_t index = d_held->label(0).index;
    const std::uint64_t place = counters().frames;
    // Frames that bring a CRC to light are decoded again with it, so the first are few.
    const std::size_t count =
        d_recognizer && place == 0
            ? std::min(received.count, crc_recognizer::sample_frames)
            : received.count;

    frames_view frames;
    std::vector<decoded_frame> results;
    // A misread frame waits for the next call, unless it is the first.
    for (std::size_t attempt = 0; results.empty(); ++attempt) {
        frames = d_calibrator->convert(received).slice(0, count);
        results = d_history->decode(frames, index);
        results.resize(first_misread(received, results, attempt));
    }
    if (!d_recognizer)
        return results;

    frames.count = results.size();
    d_recognizer->observe(results, place);
    if (d_history->use(d_recognizer->current()) && d_recognizer->current())
        results = d_history->decode(frames, index);
    for (std::size_t i = 0; i < results.size(); ++i)
        d_recognizer->judge(results[i], place + i);
    return results;
}

void decoding_stage::decode(frames_view frames)
{
    d_waiting = false;
    frames.form = d_form;
    try {
        for (auto& frame : decode_and_recognize(frames))
            d_decoded.push_back(std::move(frame));
    } catch (const std::exception& error) {
        // Trying again would fail again, and the frames after these would never come.
        d_decoded.clear();
        for (std::size_t i = 0; i < frames.count; ++i)
            d_decoded.push_back(undecoded(d_code, frames.frame(i)));
        d_events.add(event_kind::error, error.what(), "; ", frames.count,
                     " frames are not decoded");
    }
    if (const auto symbol = d_history->misfit();
        symbol && d_events.count(event_kind::misfit) == 0)
        d_events.add(event_kind::misfit,
                     is_in_tail(d_code, *symbol) ? "the frames' tail"
                                                 : "a part of each frame",
                     " does not follow the code, from symbol ", *symbol,
                     " on; frames that count as decoded may have a few wrong bits, "
                     "unless a CRC confirms them");
}

bool decoding_stage::must_wait(const frame_label& label,
                               const recovery_horizon& horizon) const
{
    if (label.index < horizon.settled || label.arrival <= horizon.overdue ||
        d_held->full())
        return false;
    // Recovery that is behind, as on a file, may well have a full permutation soon.
    return d_decoded.empty() || worth_retrying(d_decoded.front()) ||
           (d_history->was_provisional() && !d_decoded.front().report.crc_passed &&
            label.index >= horizon.caught_up);
}

decoding_stage::delivery decoding_stage::take(const recovery_horizon& horizon)
{
    const frames_view frames = d_held->front();
    if (frames.count > 0 && d_decoded.empty() && !d_history->empty())
        decode(frames);

    delivery taken;
    const std::size_t ready = d_history->empty() ? frames.count : d_decoded.size();
    // With the room taken beforehand, nothing can throw between a result and its pop().
    taken.reserve(ready);
    while (taken.size() < ready) {
        frame_label label = d_held->label(taken.size());
        d_waiting = must_wait(label, horizon);
        if (d_waiting)
            break;
        if (d_decoded.empty())
            d_decoded.push_back(undecoded(d_code, frames.frame(taken.size())));
        taken.emplace_back(std::move(label), std::move(d_decoded.front()));
        d_decoded.pop_front();
    }
    d_held->pop(taken.size());
    for (const auto& [label, frame] : taken)
        count(label, frame);
    return taken;
}

void decoding_stage::announce(const frame_label& label, const blindturbo::crc& in_force)
{
    const blindturbo::crc before = crc();
    if (in_force == before)
        return;
    d_crc.set(in_force);
    if (in_force)
        d_events.add(event_kind::crc, "frames from ", label.index, " on end in the CRC ",
                     to_string(in_force));
    else
        d_events.add(event_kind::crc, "frames from ", label.index, " on lack the CRC ",
                     to_string(before), ", and are judged without it");
}

void decoding_stage::count(const frame_label& label, const decoded_frame& frame)
{
    const frame_report& report = frame.report;
    const bool is_noisy =
        !has_settled(report) &&
        (frame.faded || report.sigma > noisy_share * sigma_at_capacity(d_code.rate()));
    const std::uint64_t place = d_counters.update([&](decoder_counters& counters) {
        counters.converged += report.converged ? 1 : 0;
        counters.bad_symbols += report.bad_symbols;
        counters.crc_passed += report.crc_passed ? 1 : 0;
        counters.crc_failed += report.crc_failed ? 1 : 0;
        counters.noisy += is_noisy ? 1 : 0;
        return counters.frames++;
    });
    if (d_recognizer)
        announce(label, d_recognizer->advance_to(place));
    if (report.bad_symbols > 0)
        d_events.add(event_kind::bad_symbols, "frame ", label.index, " has ",
                     report.bad_symbols,
                     " NaN or infinite symbols, which count as erased");
    if (report.converged)
        return;
    d_failed_frames.update([&](std::vector<std::uint64_t>& failed) {
        if (failed.size() < max_failures_listed)
            failed.push_back(place);
    });
    d_events.add(event_kind::frame_failed, "frame ", label.index,
                 d_history->empty()  ? " is passed on without a permutation"
                 : report.crc_failed ? " fails its CRC"
                                     : " did not converge");
}

} // namespace gr::blindturbo
