// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/polarity_decoder.h"

#include "channel/channel_estimate.h"
#include "identification/encoders/first_trellis.h"

#include <gnuradio/blindturbo/core/encoder.h>

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {
namespace {

// With less evidence for its polarity, a failed frame is worth a second decoding.
constexpr float decisive_nats = 20;
// Inverted frames of some codes converge now and then, but never this many in a row. So
// such a run can be spared the codeword test, which would slow the fast decoder.
constexpr std::size_t conclusive_run_frames = 8;
// With less evidence against alternation, a decoded frame is decoded that way too. One
// alternated frame in some thousands has more. A higher figure slows lone frames.
constexpr float unalternated_nats = 6;
// The word that was sent is reached sooner than its rival was, give or take this many.
constexpr unsigned spare_iterations = 2;
// So many of the first frames take the codeword test in any case, to show a wrong tail.
// More would show it in more noise, but slow a short run.
constexpr std::size_t audited_frames = 128;
constexpr std::size_t audited_symbols = std::size_t{ 1 } << 20;
// Times the Shannon limit. It leaves room for the error of one frame's noise estimate.
constexpr double faded_margin = 1.3;

//! The signs that negate every other symbol, if encoder 1 fits as well after them.
std::vector<float> hidden_alternation(const turbo_code& code)
{
    // At this noise a few misfits at a frame's ends are excused, and steady ones are not.
    constexpr channel_estimate channel{ 1, 0.7 };
    // The codeword of zeros is all -1, so the signs turn it into their negative.
    std::vector<float> word(code.frame_length());
    for (const std::size_t negated : { 0, 1 }) {
        for (std::size_t i = 0; i < word.size(); ++i)
            word[i] = i % 2 == negated ? 1 : -1;
        if (identification::first_fits(code, { word.data(), 1, word.size() }, channel)
                .front() > 0) {
            std::transform(word.begin(), word.end(), word.begin(), std::negate<>());
            return word;
        }
    }
    return {};
}

//! Decodes again the frames that `is_chosen`, and keeps the results that are better. A
//! codeword that fails the CRC is better than none: it may show that the CRC is wrong.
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
    auto retried =
        decode(frames_view{ symbols.data(), chosen.size(), frames.length, frames.form });
    for (std::size_t i = 0; i < chosen.size(); ++i)
        if (retried[i].accepted ||
            (retried[i].is_codeword && !results[chosen[i]].is_codeword))
            results[chosen[i]] = std::move(retried[i]);
}

} // namespace

polarity_decoder::polarity_decoder(const turbo_code& code, const permutation& interleaver,
                                   const decoder_options& options, bool inverted,
                                   bool has_ties)
    : d_code(code), d_interleaver(interleaver), d_options(options),
      d_crc(options.crc.value_or(crc())), d_alternation(hidden_alternation(code)),
      d_decoder(code, interleaver, options), d_test(code, interleaver),
      d_inverted(inverted), d_has_ties(has_ties),
      d_frames_to_audit(std::min(audited_frames, audited_symbols / code.frame_length()))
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

    const bool is_conclusive_run =
        !d_has_ties && frames.count >= conclusive_run_frames &&
        std::all_of(reports.begin(), reports.end(), has_settled);
    const bool any_needs_test =
        std::any_of(reports.begin(), reports.end(), [this](const frame_report& each) {
            return has_settled(each) && !is_proved(each);
        });
    std::vector<bool> passed(frames.count, true);
    const std::size_t audited = std::min<std::size_t>(
        d_frames_to_audit, std::count_if(reports.begin(), reports.end(), has_settled));
    if (any_needs_test && !is_conclusive_run)
        passed = d_test.run(frames, bytes.data());
    else if (audited > 0)
        d_test.run(frames.slice(0, audited), bytes.data());
    if (audited > 0)
        d_misfit = d_test.first_misfit();
    d_frames_to_audit -= audited;

    const double max_sigma = faded_margin * sigma_at_capacity(d_code.rate());
    std::vector<decoded_frame> results(frames.count);
    for (std::size_t i = 0; i < frames.count; ++i) {
        const std::uint8_t* first = &bytes[i * d_code.frame_bytes()];
        const frame_report& report = reports[i];
        const bool has_signal = report.sigma > 0 && report.sigma < max_sigma;
        const bool is_codeword = is_proved(report) || (has_settled(report) && passed[i]);
        results[i] = { { first, first + d_code.frame_bytes() },
                       report,
                       inverted,
                       report.converged && is_codeword,
                       !has_settled(report) && !has_signal,
                       is_codeword,
                       d_crc };
    }
    return results;
}

bool polarity_decoder::is_proved(const frame_report& report) const
{
    return report.crc_passed && is_conclusive(d_crc);
}

bool polarity_decoder::may_be_flipped(frames_view frame, bool next_was_accepted) const
{
    const channel_estimate channel = survey_frame(frame, 0).channel;
    if (channel.level == 0)
        return false;
    const float upright = polarity_evidence(d_code, frame, channel).front();
    return (d_inverted ? -upright : upright) < (next_was_accepted ? 0 : decisive_nats);
}

bool polarity_decoder::may_be_alternated(frames_view both_ways) const
{
    const auto fits =
        identification::first_fits(d_code, both_ways, survey_frame(both_ways, 0).channel);
    return fits[0] - fits[1] < unalternated_nats;
}

double polarity_decoder::correlation(const float* symbols,
                                     const std::uint8_t* bytes) const
{
    std::vector<std::uint8_t> bits(d_code.information_bits);
    for (std::size_t bit = 0; bit < bits.size(); ++bit)
        bits[bit] = packed_bit(bytes, bit);
    double sum = 0;
    for (const auto bit : encode(d_code, d_interleaver, bits))
        if (const float symbol = *symbols++; std::isfinite(symbol))
            sum += bit != 0 ? symbol : -symbol;
    return sum;
}

void polarity_decoder::reject_alternated(frames_view frames,
                                         std::vector<decoded_frame>& results)
{
    // Most alternated frames fail, so a conclusive run vouches for all of its frames.
    const auto is_codeword = [](const decoded_frame& each) { return each.is_codeword; };
    const std::size_t length = frames.length;
    std::vector<std::size_t> suspects;
    std::vector<float> rivals;
    std::vector<float> both_ways(2 * length);
    unsigned iterations = 0;
    for (std::size_t i = 0; i < frames.count; ++i) {
        const std::size_t last = std::min(i + conclusive_run_frames, frames.count);
        if (!results[i].is_codeword || is_proved(results[i].report) ||
            (last >= conclusive_run_frames &&
             std::all_of(results.begin() + (last - conclusive_run_frames),
                         results.begin() + last, is_codeword)))
            continue;
        for (std::size_t place = 0; place < length; ++place) {
            both_ways[place] = (results[i].inverted ? -1 : 1) * frames.frame(i)[place];
            both_ways[length + place] = d_alternation[place] * both_ways[place];
        }
        if (may_be_alternated({ both_ways.data(), 2, length, frames.form })) {
            suspects.push_back(i);
            iterations = std::max(iterations, results[i].report.iterations);
            rivals.insert(rivals.end(), both_ways.begin() + length, both_ways.end());
        }
    }
    if (suspects.empty())
        return;
    decoder_options options = d_options;
    options.max_iterations =
        std::min(options.max_iterations, iterations + spare_iterations);
    const auto [bytes, reports] =
        frame_decoder(d_code, d_interleaver, options)
            .decode({ rivals.data(), suspects.size(), length, frames.form });
    for (std::size_t i = 0; i < suspects.size(); ++i) {
        decoded_frame& result = results[suspects[i]];
        if (has_settled(reports[i]) &&
            correlation(&rivals[i * length], &bytes[i * d_code.frame_bytes()]) >
                (result.inverted ? -1 : 1) *
                    correlation(frames.frame(suspects[i]), result.bytes.data()))
            result.accepted = result.is_codeword = result.report.converged =
                result.report.crc_passed = result.report.crc_failed = false;
    }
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
    if (!d_alternation.empty())
        reject_alternated(frames, results);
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
