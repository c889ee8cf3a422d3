// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/polarity_decoder.h"

#include "channel/channel_estimate.h"

#include <algorithm>

namespace gr::blindturbo {
namespace {

// With less evidence for its polarity, a failed frame is worth a second decoding.
constexpr float decisive_nats = 20;
// Inverted frames of some codes converge now and then, but never this many in a row. So
// such a run can be spared the codeword test, which would slow the fast decoder.
constexpr std::size_t conclusive_run_frames = 8;
// Times the Shannon limit. It leaves room for the error of one frame's noise estimate.
constexpr double faded_margin = 1.3;

//! Decodes again the frames that `is_chosen`, and keeps the results that are accepted.
template <typename Choice, typename Decoder>
void decode_again(frames_view frames, std::vector<decoded_frame>& results,
                  const Choice& is_chosen, const Decoder& decode)
{
    std::vector<std::size_t> chosen;
    std::vector<float> symbols;
    for (std::size_t i = 0; i < results.size(); ++i)
        if (worth_retrying(results[i]) && is_chosen(i)) {
            chosen.push_back(i);
            symbols.insert(symbols.end(), frames.frame(i), frames.frame(i + 1));
        }
    if (chosen.empty())
        return;
    auto retried = decode(frames_view{ symbols.data(), chosen.size(), frames.length });
    for (std::size_t i = 0; i < chosen.size(); ++i)
        if (retried[i].accepted)
            results[chosen[i]] = std::move(retried[i]);
}

} // namespace

polarity_decoder::polarity_decoder(const turbo_code& code, const permutation& interleaver,
                                   const decoder_options& options, bool inverted,
                                   bool has_ties)
    : d_code(code), d_decoder(code, interleaver, options), d_test(code, interleaver),
      d_inverted(inverted), d_has_ties(has_ties)
{
}

std::vector<decoded_frame> polarity_decoder::decode_as(frames_view frames, bool inverted)
{
    if (inverted) {
        d_turned.resize(frames.count * frames.length);
        std::transform(frames.symbols, frames.frame(frames.count), d_turned.begin(),
                       std::negate<>());
        frames.symbols = d_turned.data();
    }
    const auto [bytes, reports] = d_decoder.decode(frames);

    const auto converged = static_cast<std::size_t>(
        std::count_if(reports.begin(), reports.end(),
                      [](const frame_report& each) { return each.converged; }));
    const bool is_conclusive =
        !d_has_ties && converged == frames.count && converged >= conclusive_run_frames;
    const auto passed = is_conclusive || converged == 0
                            ? std::vector<bool>(frames.count, true)
                            : d_test.run(frames, bytes.data());

    const double max_sigma = faded_margin * sigma_at_capacity(d_code.rate());
    std::vector<decoded_frame> results(frames.count);
    for (std::size_t i = 0; i < frames.count; ++i) {
        const std::uint8_t* first = &bytes[i * d_code.frame_bytes()];
        const frame_report& report = reports[i];
        const bool has_signal = report.sigma > 0 && report.sigma < max_sigma;
        results[i] = { { first, first + d_code.frame_bytes() },
                       report,
                       inverted,
                       report.converged && passed[i],
                       !report.converged && !has_signal };
    }
    return results;
}

bool polarity_decoder::may_be_flipped(frames_view frame, bool next_was_accepted) const
{
    const channel_estimate channel = estimate_channel(frame.symbols, frame.length);
    if (channel.level == 0)
        return false;
    const float upright = polarity_evidence(d_code, frame, channel).front();
    return (d_inverted ? -upright : upright) < (next_was_accepted ? 0 : decisive_nats);
}

std::vector<decoded_frame> polarity_decoder::decode(frames_view frames)
{
    auto results = decode_as(frames, d_inverted);
    decode_again(
        frames, results,
        [&](std::size_t i) {
            return may_be_flipped(frames.slice(i, 1),
                                  i + 1 < frames.count && results[i + 1].accepted);
        },
        [&](frames_view chosen) { return decode_as(chosen, !d_inverted); });
    for (const auto& result : results)
        if (result.accepted)
            d_inverted = result.inverted;
    return results;
}

void polarity_decoder::retry(frames_view frames, std::vector<decoded_frame>& results)
{
    decode_again(
        frames, results, [](std::size_t) { return true; },
        [&](frames_view chosen) { return decode(chosen); });
}

decoded_frame undecoded(const turbo_code& code, const float* frame)
{
    const symbol_map layout(code);
    const channel_survey survey = survey_channel(frame, layout.length);
    decoded_frame result;
    result.report.sigma = static_cast<float>(survey.channel.sigma);
    result.report.bad_symbols = survey.bad_symbols;
    result.bytes.resize(code.frame_bytes());
    for (std::size_t bit = 0; bit < code.information_bits; ++bit)
        if (const auto symbol = layout.encoders[0].input[bit];
            symbol != not_sent && frame[symbol] > 0)
            result.bytes[bit / 8] |= 0x80U >> (bit % 8);
    return result;
}

} // namespace gr::blindturbo
