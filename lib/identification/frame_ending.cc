// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/frame_ending.h"

#include "identification/first_trellis.h"
#include "identification/frame_sample.h"

#include <gnuradio/blindturbo/core/decoder.h>
#include <gnuradio/blindturbo/core/encoder.h>

#include <algorithm>

namespace gr::blindturbo::identification {

namespace {

constexpr frame_sample::size sample_size{ 1 << 20, 32, 128 };
//! In nats a frame. A wrong tail costs several.
constexpr double tie_margin = 1;
//! In nats a frame, to order ties: plain encoders, and two alike, are more common.
constexpr double cost_of_memory = 0.02;
constexpr double cost_of_difference = 0.15;
constexpr std::size_t settling_frames = 32;

//! Sets K so that the frame is `length` symbols, if any K does that.
bool fill_frame(turbo_code& code, std::size_t length)
{
    code.information_bits = most_bits(code, length);
    while (code.frame_length() > length && code.information_bits > min_information_bits)
        --code.information_bits;
    return code.frame_length() == length && code.information_bits >= code.pattern.size();
}

} // namespace

std::vector<turbo_code> find_endings(const search_context& context, const half_code& half,
                                     const std::vector<constituent_code>& seconds)
{
    const identification_hints& hints = context.hints;
    const frame_sample sample(context, half.where, sample_size);
    std::vector<std::pair<double, turbo_code>> ranked;
    for (const auto tail :
         { termination::none, termination::separate, termination::shared }) {
        for (const constituent_code& first : half.firsts) {
            context.report("trying tails", 0, 1);
            for (const constituent_code& second : seconds) {
                turbo_code code{ 0, first, second, half.body.pattern, tail };
                const bool is_plain =
                    first == half.firsts.front() && second == seconds.front();
                if ((tail == termination::none && !is_plain) ||
                    !fill_frame(code, half.where.frame_length()) ||
                    !search_context::allows(hints.tail, tail) ||
                    !search_context::allows(hints.information_bits,
                                            code.information_bits))
                    continue;
                const double fit =
                    first_trellis(code, sample.frames(), sample.channel()).mean_fit();
                const double cost =
                    cost_of_memory * (first.memory() + second.memory()) +
                    (first.feedback == second.feedback ? 0 : cost_of_difference);
                ranked.emplace_back(fit - cost, std::move(code));
            }
        }
    }
    std::stable_sort(ranked.begin(), ranked.end(),
                     [](const auto& a, const auto& b) { return a.first > b.first; });
    std::vector<turbo_code> codes;
    for (const auto& [score, code] : ranked) {
        if (score >= ranked.front().first - tie_margin)
            codes.push_back(code);
    }
    return codes;
}

turbo_code settle_tails(const turbo_code& decoding, const permutation& interleaver,
                        frames_view frames, const std::vector<turbo_code>& codes)
{
    if (codes.size() == 1)
        return decoding;
    frames = frames.slice(0, std::min(frames.count, settling_frames));
    const auto bytes = frame_decoder(decoding, interleaver).decode(frames).bytes;
    std::vector<std::uint8_t> bits;
    for (std::size_t frame = 0; frame < frames.count; ++frame) {
        for (std::size_t bit = 0; bit < decoding.information_bits; ++bit)
            bits.push_back(
                bytes[frame * decoding.frame_bytes() + bit / 8] >> (7 - bit % 8) & 1);
    }
    const auto agreement = [&](const turbo_code& code) {
        const auto coded = encode(code, interleaver, bits);
        std::size_t agreeing = 0;
        for (std::size_t place = 0; place < coded.size(); ++place)
            agreeing += (coded[place] != 0) == (frames.symbols[place] > 0);
        return agreeing;
    };

    turbo_code best = decoding;
    std::size_t record = agreement(decoding);
    for (const turbo_code& code : codes) {
        if (code.information_bits != decoding.information_bits)
            continue;
        if (const std::size_t agreeing = agreement(code); agreeing > record) {
            record = agreeing;
            best = code;
        }
    }
    return best;
}

} // namespace gr::blindturbo::identification
