// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/verification.h"

#include "channel/calibrator.h"
#include "decoding/codeword_test.h"
#include "identification/encoders/encoder_search.h"
#include "identification/encoders/first_trellis.h"
#include "identification/soft_signs.h"

#include <gnuradio/blindturbo/core/decoder.h>

#include <algorithm>
#include <cmath>

namespace gr::blindturbo::identification {

namespace {

//! Enough frames to show a single wrong symbol, and few enough to decode in a moment.
constexpr std::size_t max_tested_frames = 256;
constexpr std::size_t max_tested_symbols = std::size_t{ 1 } << 22;

frames_view tested_part(frames_view frames)
{
    return frames.slice(0, std::min({ frames.count, max_tested_frames,
                                      max_tested_symbols / frames.length }));
}

recovery_result recover_with(const search_context& context, frames_view frames,
                             const turbo_code& code)
{
    recovery_options options = context.hints.recovery;
    options.method = recovery_method::best;
    options.thresholds.reset();
    bool cancelled = false;
    auto result = recover(code, frames, options, [&](const recovery_progress& step) {
        cancelled = cancelled || (context.progress && !context.progress(step));
        return !cancelled;
    });
    if (cancelled)
        throw cancellation();
    return result;
}

/*!
 * Which of `rivals` encodes the decoded frames most like they were received: until the
 * bits are known, nothing tells the tails of one common factor from another's. None, if
 * some symbol disagrees even then, as when the start or K is off by a step. Frames that
 * did not converge count too: those that do are just the ones in which a wrong tail or
 * start looks right.
 */
std::optional<turbo_code> best_rival(const turbo_code& code,
                                     const permutation& interleaver, frames_view frames,
                                     const std::vector<turbo_code>& rivals)
{
    calibrator likelihoods(code);
    frames = likelihoods.convert(tested_part(frames));
    const auto decoded = frame_decoder(code, interleaver).decode(frames);
    std::optional<turbo_code> best;
    double record = -HUGE_VAL;
    for (const turbo_code& rival : rivals) {
        if (rival.information_bits != code.information_bits)
            continue;
        codeword_test test(rival, interleaver);
        test.run(frames, decoded.bytes.data());
        if (test.mean_agreement() > record) {
            record = test.mean_agreement();
            best = test.first_misfit() ? std::nullopt : std::optional(rival);
        }
    }
    return best;
}

} // namespace

link_frames::link_frames(const search_context& context, const alignment& where,
                         const turbo_code& body)
    : d_format(where.format)
{
    const std::size_t length = where.frame_length();
    framing search_format = where.format;
    if (context.hints.offset || !where.format.marker.empty())
        search_format.offset = context.hints.offset.value_or(0);

    std::vector<frame_position> positions;
    d_symbols.reserve(context.count);
    const auto keep = [&](const float* symbols, const frame_position& position) {
        context.report("cutting frames", position.symbol, context.count);
        d_symbols.insert(d_symbols.end(), symbols, symbols + length);
        positions.push_back(position);
    };
    frame_synchronizer synchronizer(length, search_format);
    synchronizer.push(context.symbols,
                      where.ends_with_signal ? where.signal.end : context.count, keep);
    synchronizer.finish(keep);

    const frames_view all{ d_symbols.data(), positions.size(), length };
    const auto channel = cautious_channel(context, context.symbols + where.signal.begin,
                                          where.signal.size());
    const interval real = real_frames(first_fits(body, all, channel));
    d_frames = all.slice(real.begin, real.size());
    if (real.size() == 0)
        return;
    const frame_position& first = positions[real.begin];
    d_format.offset =
        first.symbol - std::min<std::uint64_t>(first.symbol, d_format.marker.size());
    if (first.arrangement != d_format.arrangement) {
        d_format.arrangement = first.arrangement;
        d_format.inverted = first.inverted;
    }
}

verified_code verify_code(const search_context& context, frames_view frames,
                          const turbo_code& code, const std::vector<turbo_code>& rivals)
{
    verified_code result{ code, recover_with(context, frames, code), "" };
    if (result.recovery.success && !result.recovery.inverted) {
        const auto exact = best_rival(code, result.recovery.permutation, frames, rivals);
        if (!exact)
            result.failure = "the frames decode, but some of their symbols fit no "
                             "layout that the search covers";
        else if (!(*exact == code))
            result = { *exact, recover_with(context, frames, *exact), "" };
    }
    if (!result.recovery.fits())
        result.failure =
            "one encoder is there, but no interleaver to a second was recovered: " +
            result.recovery.reason;
    else if (result.recovery.inverted)
        result.failure = "the frames' start and their parities disagree on the polarity";
    return result;
}

bool has_blank_tail(const search_context& context, frames_view frames,
                    const turbo_code& code)
{
    const auto erased = erase_tail_inputs(code, frames);
    frames.symbols = erased.data();
    const permutation entries = recover_with(context, frames, code).permutation;
    if (std::count(entries.begin(), entries.end(), unknown_entry) > 0)
        return false;
    const auto reports = frame_decoder(code, entries).decode(tested_part(frames)).reports;
    const std::size_t decoded = std::count_if(
        reports.begin(), reports.end(), [](const auto& each) { return each.converged; });
    return 2 * decoded > reports.size();
}

} // namespace gr::blindturbo::identification
