// SPDX-License-Identifier: GPL-3.0-or-later
#include "two_way_decoder.h"

#include "codeword_check.h"

#include <gnuradio/blindturbo/core/channel.h>

#include <algorithm>
#include <cmath>
#include <functional>

namespace gr::blindturbo {

namespace {

constexpr float decisive_nats = 20;
constexpr std::size_t telling_batch_frames = 8;
// Leaves room for the error of a noise estimate from one frame.
constexpr double hopeless_margin = 1.3;

//! No code of this rate works with more noise, by Shannon's bound.
double sigma_at_capacity(double rate) { return 1 / std::sqrt(std::exp2(2 * rate) - 1); }

std::vector<float> gather(frames_view frames, const std::vector<std::size_t>& chosen)
{
    std::vector<float> symbols;
    for (const auto i : chosen)
        symbols.insert(symbols.end(), frames.frame(i), frames.frame(i + 1));
    return symbols;
}

void keep_sound(std::vector<decoded_frame> retried,
                const std::vector<std::size_t>& chosen,
                std::vector<decoded_frame>& results)
{
    for (std::size_t i = 0; i < chosen.size(); ++i)
        if (retried[i].sound())
            results[chosen[i]] = std::move(retried[i]);
}

} // namespace

two_way_decoder::two_way_decoder(const turbo_code& code, const permutation& interleaver,
                                 const decoder_options& options, bool inverted,
                                 bool has_ties)
    : d_code(code), d_interleaver(interleaver), d_decoder(code, interleaver, options),
      d_inverted(inverted), d_has_ties(has_ties)
{
}

std::vector<decoded_frame> two_way_decoder::decode_as(frames_view frames, bool inverted)
{
    frames_view upright = frames;
    if (inverted) {
        d_turned.resize(frames.count * frames.length);
        std::transform(frames.symbols, frames.frame(frames.count), d_turned.begin(),
                       std::negate<>());
        upright.symbols = d_turned.data();
    }
    const decoded_frames decoded = d_decoder.decode(upright);
    const double max_sigma = hopeless_margin * sigma_at_capacity(d_code.rate());
    std::vector<decoded_frame> results;
    results.reserve(frames.count);
    const std::uint8_t* bytes = decoded.bytes.data();
    for (const frame_report& report : decoded.reports) {
        const bool audible = report.sigma > 0 && report.sigma < max_sigma;
        results.push_back({ { bytes, bytes + d_code.frame_bytes() },
                            report,
                            inverted,
                            !report.converged && !audible });
        bytes += d_code.frame_bytes();
    }
    mark_doubtful(frames, results);
    return results;
}

void two_way_decoder::mark_doubtful(frames_view frames,
                                    std::vector<decoded_frame>& results) const
{
    // Inverted frames of some codes converge now and then, but never many in a row. So
    // it is enough to check back from each that failed, and from the end of a short
    // batch.
    bool next_is_sound = results.size() >= telling_batch_frames;
    for (std::size_t i = results.size(); i-- > 0;) {
        decoded_frame& frame = results[i];
        if (frame.report.converged && (d_has_ties || !next_is_sound))
            frame.doubtful = an_encoder_strays(d_code, d_interleaver, frame.bytes.data(),
                                               frames.frame(i), frame.inverted);
        next_is_sound = frame.sound();
    }
}

bool two_way_decoder::may_be_flipped(frames_view frame, bool later_frame_decoded) const
{
    const channel_estimate channel = estimate_channel(frame.symbols, frame.length);
    if (channel.level == 0)
        return false;
    const float upright = polarity_evidence(d_code, frame, channel).front();
    return (d_inverted ? -upright : upright) < (later_frame_decoded ? 0 : decisive_nats);
}

std::vector<decoded_frame> two_way_decoder::decode(frames_view frames)
{
    auto results = decode_as(frames, d_inverted);

    std::vector<std::size_t> suspects;
    for (std::size_t i = 0; i < frames.count; ++i) {
        const bool next_decoded = i + 1 < frames.count && results[i + 1].sound();
        if (worth_retrying(results[i]) &&
            may_be_flipped(frames.slice(i, 1), next_decoded))
            suspects.push_back(i);
    }
    if (!suspects.empty()) {
        const auto symbols = gather(frames, suspects);
        keep_sound(
            decode_as({ symbols.data(), suspects.size(), frames.length }, !d_inverted),
            suspects, results);
    }

    for (const auto& result : results)
        if (result.sound())
            d_inverted = result.inverted;
    return results;
}

void two_way_decoder::retry(frames_view frames, std::vector<decoded_frame>& results)
{
    std::vector<std::size_t> failed;
    for (std::size_t i = 0; i < results.size(); ++i)
        if (worth_retrying(results[i]))
            failed.push_back(i);
    if (failed.empty())
        return;
    const auto symbols = gather(frames, failed);
    keep_sound(decode({ symbols.data(), failed.size(), frames.length }), failed, results);
}

decoded_frame undecoded(const turbo_code& code, const float* frame, bool inverted)
{
    decoded_frame result;
    result.bytes.resize(code.frame_bytes());
    result.inverted = inverted;
    const std::size_t length = code.frame_length();
    result.report.sigma = static_cast<float>(estimate_channel(frame, length).sigma);
    result.report.bad_symbols = std::count_if(
        frame, frame + length, [](float symbol) { return !std::isfinite(symbol); });
    for (std::size_t bit = 0; bit < code.information_bits; ++bit)
        for (const unsigned stream : code.pattern[bit % code.pattern.size()]) {
            if (stream == 0 && (inverted ? *frame < 0 : *frame > 0))
                result.bytes[bit / 8] |= 0x80U >> (bit % 8);
            ++frame;
        }
    return result;
}

} // namespace gr::blindturbo
