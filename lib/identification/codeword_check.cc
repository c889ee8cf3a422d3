// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/codeword_check.h"

#include "framing/symbol_map.h"
#include "identification/soft_signs.h"

#include <gnuradio/blindturbo/core/decoder.h>
#include <gnuradio/blindturbo/core/encoder.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::blindturbo::identification {

namespace {

constexpr std::size_t max_frames = 256;
constexpr std::size_t max_symbols = std::size_t{ 1 } << 22;
//! A place is wrong if it falls short of the mean by this many deviations and this share.
constexpr double wrong_deviations = 6;
constexpr double wrong_share = 0.25;
constexpr double deciding_deviations = 4.5;
//! For each frame that decodes. With more, the other codes get to decode too.
constexpr double usual_failures = 0.05;

//! The frames that decode, as information bits and as the soft signs that were heard.
struct known_frames {
    std::vector<std::uint8_t> bits;
    std::vector<std::vector<float>> signs;
    std::vector<std::vector<float>> signs_of_others;
};

known_frames decode_some(const turbo_code& code, const permutation& interleaver,
                         frames_view frames)
{
    frames = frames.slice(
        0, std::min({ frames.count, max_frames, max_symbols / frames.length }));
    const auto decoded = frame_decoder(code, interleaver).decode(frames);
    known_frames known;
    for (std::size_t frame = 0; frame < frames.count; ++frame) {
        auto signs = soft_signs(frames.frame(frame), frames.length);
        if (!decoded.reports[frame].converged) {
            known.signs_of_others.push_back(std::move(signs));
            continue;
        }
        const std::uint8_t* bytes = &decoded.bytes[frame * code.frame_bytes()];
        for (std::size_t bit = 0; bit < code.information_bits; ++bit)
            known.bits.push_back(packed_bit(bytes, bit));
        known.signs.push_back(std::move(signs));
    }
    return known;
}

/*!
 * A header that begins with zeros lets the frames be read late, with tail bits for their
 * last information bits. Then just the frames whose tail begins with zeros decode.
 */
bool last_bits_decide_what_decodes(const turbo_code& code, const known_frames& known)
{
    if (known.signs_of_others.empty())
        return false;
    const auto mean_at = [](const std::vector<std::vector<float>>& signs,
                            std::int32_t place) {
        double sum = 0;
        for (const auto& frame : signs)
            sum += frame[place];
        return sum / signs.size();
    };
    const double deviation =
        std::sqrt(1.0 / known.signs.size() + 1.0 / known.signs_of_others.size());
    const symbol_map layout(code);
    const auto end = layout.encoders[0].input.begin() + code.information_bits;
    return std::any_of(end - max_encoder_memory, end, [&](std::int32_t place) {
        return place != not_sent && std::abs(mean_at(known.signs, place) -
                                             mean_at(known.signs_of_others, place)) >
                                        deciding_deviations * deviation;
    });
}

//! For each place in the frame, the mean of the soft sign times the bit encoded there.
std::vector<double> agreement(const turbo_code& code, const permutation& interleaver,
                              const known_frames& known)
{
    const auto coded = encode(code, interleaver, known.bits);
    std::vector<double> means(code.frame_length());
    const double share = 1.0 / known.signs.size();
    auto bit = coded.begin();
    for (const auto& signs : known.signs) {
        for (std::size_t place = 0; place < means.size(); ++place)
            means[place] += share * signs[place] * (2 * *bit++ - 1);
    }
    return means;
}

} // namespace

std::optional<turbo_code> exact_code(const turbo_code& decoding,
                                     const permutation& interleaver, frames_view frames,
                                     const std::vector<turbo_code>& codes)
{
    known_frames known = decode_some(decoding, interleaver, frames);
    // The frames that a wrong tail decodes are just those in which it looks right.
    for (const turbo_code& code : codes) {
        if (known.signs_of_others.size() <= usual_failures * known.signs.size())
            break;
        if (code.information_bits != decoding.information_bits || code == decoding)
            continue;
        if (auto rival = decode_some(code, interleaver, frames);
            rival.signs.size() > known.signs.size())
            known = std::move(rival);
    }
    if (known.signs.empty()) // the link starts in a fade, which refutes nothing
        return decoding;

    if (last_bits_decide_what_decodes(decoding, known))
        return std::nullopt;

    const turbo_code* best = &decoding;
    double best_mean = -1;
    double worst_place = 0;
    for (const turbo_code& code : codes) {
        if (code.information_bits != decoding.information_bits)
            continue;
        const auto means = agreement(code, interleaver, known);
        const double mean =
            std::accumulate(means.begin(), means.end(), 0.0) / means.size();
        if (mean > best_mean) {
            best = &code;
            best_mean = mean;
            worst_place = *std::min_element(means.begin(), means.end());
        }
    }
    // Soft signs have unit power. Their errors are lopsided, so two more are allowed for.
    const auto count = static_cast<double>(known.signs.size());
    const double deviation = std::sqrt(std::max(0.0, 1 - best_mean * best_mean) / count);
    const double slack =
        std::max(wrong_deviations * deviation + 4 / count, wrong_share * best_mean);
    if (worst_place < best_mean - slack)
        return std::nullopt;
    return *best;
}

} // namespace gr::blindturbo::identification
