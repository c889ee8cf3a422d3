// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/crc_recognizer.h"

#include <gnuradio/blindturbo/core/receiver.h>

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {
namespace {

// Different frames prove a CRC with this many check bits, plus two for each doubling of
// the frames seen. So the chance of a false proof stays near 2^-20 for ever.
constexpr double proof_bits = 20;
// This many codewords in a row that fail a CRC show that the link is without it. Fewer
// would let a burst of damaged frames by; more would fail more frames that have none.
constexpr unsigned failures_to_lapse = 16;
// While every CRC has lapsed, one frame in this many is checked, to spare the fast
// decoder. It is prime, so that a pattern of idle frames is unlikely to keep step.
constexpr std::uint64_t lapsed_stride = 7;
// Where few frames decode, more samples would show a CRC in more noise, and take longer.
constexpr std::uint64_t max_sampled_frames = 4 * crc_recognizer::sample_frames;

bool is_all_zeros(const std::vector<std::uint8_t>& bytes)
{
    return std::all_of(bytes.begin(), bytes.end(), std::logical_not<>());
}

} // namespace

crc_recognizer::crc_recognizer(std::size_t frame_bits, const std::optional<crc>& given)
    : d_frame_bits(frame_bits)
{
    if (!given) {
        for (const auto& standard : standard_crcs())
            d_candidates.push_back({ standard.value });
    } else if (*given) {
        given->validate(frame_bits);
        d_candidates.push_back({ *given });
    }
}

void crc_recognizer::observe(const std::vector<decoded_frame>& frames,
                             std::uint64_t first_frame)
{
    const auto has_lapsed = [](const candidate& each) {
        return each.failures == failures_to_lapse;
    };
    for (auto frame = std::max(first_frame, d_next_frame);
         frame < first_frame + frames.size(); ++frame) {
        const decoded_frame& result = frames[frame - first_frame];
        if (!has_settled(result.report)) {
            count_undecoded();
        } else if (!is_all_zeros(result.bytes) &&
                   (frame % lapsed_stride == 0 ||
                    !std::all_of(d_candidates.begin(), d_candidates.end(), has_lapsed))) {
            count(result, frame);
            choose();
        }
    }
}

bool crc_recognizer::sample(polarity_decoder& decoder, frames_view frames)
{
    if (d_candidates.empty() || d_counted >= failures_to_lapse ||
        d_sampled >= max_sampled_frames)
        return false;
    const crc before = to_save();
    frames.count = std::min(frames.count, sample_frames);
    observe(decoder.decode(frames), d_sampled);
    d_sampled += frames.count;
    return to_save() != before;
}

crc crc_recognizer::to_save() const
{
    const auto is_also_needed = [this](const candidate& each) {
        return each.passes > 0 && each.check != current() &&
               each.check.width() >= current().width();
    };
    return d_chosen && most_pass(d_candidates[*d_chosen]) &&
                   std::none_of(d_candidates.begin(), d_candidates.end(), is_also_needed)
               ? current()
               : crc();
}

void crc_recognizer::count_undecoded()
{
    for (candidate& each : d_candidates)
        if (each.failures > 0 && each.failures < failures_to_lapse)
            --each.failures;
}

void crc_recognizer::count(const decoded_frame& result, std::uint64_t frame)
{
    ++d_counted;
    d_next_frame = frame + 1;
    for (candidate& each : d_candidates) {
        // A frame that the decoder found to pass its CRC need not be checked again.
        if (result.report.crc_passed
                ? each.check == result.crc
                : each.check.passes(result.bytes.data(), d_frame_bits))
            count_pass(each, result, frame);
        else if (result.is_codeword && each.failures < failures_to_lapse)
            ++each.failures;
    }
}

void crc_recognizer::count_pass(candidate& passed, const decoded_frame& result,
                                std::uint64_t frame) const
{
    if (passed.failures == failures_to_lapse)
        passed = { passed.check, passed.passes, frame };
    ++passed.passes;
    passed.last_pass = frame;
    passed.failures = 0;
    if (passed.is_proved)
        return;
    passed.words.insert(std::hash<std::string_view>()(
        { reinterpret_cast<const char*>(result.bytes.data()), result.bytes.size() }));
    passed.is_proved = static_cast<double>(passed.words.size() * passed.check.width()) >=
                       proof_bits + 2 * std::log2(d_counted);
}

bool crc_recognizer::holds(const candidate& each) const
{
    return each.failures < failures_to_lapse && (each.is_proved || most_pass(each));
}

void crc_recognizer::choose()
{
    const auto change = [this](std::uint64_t frame, const crc& check) {
        frame = std::max(frame, d_changes.begin()->first);
        d_changes.erase(d_changes.lower_bound(frame), d_changes.end());
        d_changes.emplace(frame, check);
    };
    if (d_chosen) {
        if (holds(d_candidates[*d_chosen]))
            return;
        change(d_candidates[*d_chosen].last_pass + 1, {});
        d_chosen.reset();
    }
    const auto found =
        std::find_if(d_candidates.begin(), d_candidates.end(),
                     [this](const candidate& each) { return holds(each); });
    if (found == d_candidates.end())
        return;
    d_chosen = found - d_candidates.begin();
    // The frames that were judged by an earlier CRC stay with it.
    change(std::max(found->first_frame, d_changes.rbegin()->first), found->check);
}

const crc& crc_recognizer::advance_to(std::uint64_t frame)
{
    d_changes.erase(d_changes.begin(), std::prev(d_changes.upper_bound(frame)));
    return d_changes.begin()->second;
}

void crc_recognizer::judge(decoded_frame& result, std::uint64_t frame) const
{
    const crc& in_force = std::prev(d_changes.upper_bound(frame))->second;
    if (in_force == result.crc && !result.report.crc_failed)
        return;
    result.crc = in_force;
    if (!has_settled(result.report))
        return;
    const std::uint8_t* bytes = result.bytes.data();
    // LTE's code blocks of one length may end in either of its CRCs.
    for (const candidate& each : d_candidates)
        if (in_force && each.check.width() >= in_force.width() &&
            each.check.confirms(bytes, d_frame_bits))
            result.crc = each.check;
    frame_report& report = result.report;
    report.converged = result.crc.passes(bytes, d_frame_bits);
    report.crc_passed = result.crc.confirms(bytes, d_frame_bits);
    report.crc_failed = !report.converged;
    result.accepted = report.crc_passed || (report.converged && result.is_codeword);
}

crc find_crc(const turbo_code& code, const permutation& interleaver, frames_view frames)
{
    decoder_options options;
    options.mode = decoder_mode::fast;
    polarity_decoder decoder(code, interleaver, options, false, false);
    crc_recognizer recognizer(code.information_bits, std::nullopt);
    for (std::size_t first = 0; first < frames.count;
         first += crc_recognizer::sample_frames)
        recognizer.sample(decoder, frames.slice(first, frames.count - first));
    return recognizer.to_save();
}

} // namespace gr::blindturbo
