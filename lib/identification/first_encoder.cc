// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/first_encoder.h"

#include "identification/first_trellis.h"
#include "identification/frame_sample.h"
#include "identification/parity_check.h"
#include "identification/soft_signs.h"
#include "kernels/folding.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

namespace gr::blindturbo::identification {

namespace {

constexpr frame_sample::size sample_size{ 1 << 17, batch_lanes, 256 };
constexpr std::size_t max_checked_symbols = 8192; //!< of each frame
//! A check counts if, less this many deviations, it reaches this share of a true one.
constexpr double doubt_deviations = 5;
constexpr double least_share = 0.25;
//! In nats over the whole sample.
constexpr double least_evidence = 20;

using pattern_type = decltype(turbo_code::pattern);

//! For each pair of slots that a check ties together, the best such check.
std::vector<parity_check> find_ties(const search_context& context, std::size_t stride,
                                    frames_view frames)
{
    const auto checks = possible_checks(context.hints, stride);
    const std::size_t length = std::min(frames.length, max_checked_symbols);
    const auto rows_of = [&](const parity_check& check) {
        return (length - max_check_span) / check.stride();
    };
    std::vector<double> sums(checks.size());
    for (std::size_t first = 0; first < frames.count; first += batch_lanes) {
        std::vector<std::vector<float>> pieces;
        for (auto frame = first; frame < std::min(frames.count, first + batch_lanes);
             ++frame)
            pieces.push_back(soft_signs(frames.frame(frame), length));
        const auto lanes = side_by_side(pieces, length);
        for (std::size_t index = 0; index < checks.size(); ++index) {
            const parity_check& check = checks[index];
            std::array<float, batch_lanes> lane_sums{};
            kernels::fold_products(
                lanes.data(), lane_taps(check),
                { rows_of(check), check.stride() * batch_lanes, batch_lanes },
                lane_sums.data());
            sums[index] += std::accumulate(lane_sums.begin(), lane_sums.end(), 0.0);
        }
    }

    const double reliability =
        sign_reliability(frames.symbols, frames.count * frames.length);
    std::map<std::array<unsigned, 5>, std::pair<double, parity_check>> best;
    for (std::size_t index = 0; index < checks.size(); ++index) {
        const parity_check& check = checks[index];
        const auto count = static_cast<double>(rows_of(check) * frames.count);
        const double expected = std::pow(-reliability, check.taps().size());
        const double share = sums[index] / (count * expected) -
                             doubt_deviations / (std::sqrt(count) * std::abs(expected));
        const std::array slots{ check.width, check.period, check.phase, check.input_slot,
                                check.parity_slot };
        if (share > least_share && share > best[slots].first)
            best[slots] = { share, check };
    }
    std::vector<parity_check> ties;
    ties.reserve(best.size());
    for (const auto& entry : best)
        ties.push_back(entry.second.second);
    return ties;
}

//! Before it is known to fit: the pattern, and what encoder 1 does at each output.
struct reading {
    pattern_type pattern;
    transfers outputs;
};

//! The slots tied to `input` are encoder 1's, and all the others encoder 2's.
reading reading_around(const std::vector<parity_check>& ties, unsigned width,
                       unsigned input)
{
    reading result{ { std::vector<unsigned>(width, 0) }, {} };
    std::vector<unsigned>& streams = result.pattern[0];
    for (const parity_check& tie : ties) {
        if (tie.width != width || tie.period != 1 ||
            (tie.input_slot != input && tie.parity_slot != input))
            continue;
        const bool turned = tie.parity_slot == input;
        result.outputs.push_back(
            turned ? transfer{ tie.response.feedback, tie.response.forward }
                   : tie.response);
        streams[turned ? tie.input_slot : tie.parity_slot] = result.outputs.size();
    }
    unsigned last = result.outputs.size();
    for (unsigned slot = 0; slot < width; ++slot) {
        if (slot != input && streams[slot] == 0)
            streams[slot] = ++last;
    }
    return result;
}

std::vector<reading> readings_of(const std::vector<parity_check>& ties)
{
    std::vector<reading> readings;
    for (unsigned width = min_width; width <= max_width; ++width) {
        for (unsigned input = 0; input < width; ++input)
            readings.push_back(reading_around(ties, width, input));
    }
    for (const parity_check& tie : ties) {
        if (tie.period == 1)
            continue;
        pattern_type pattern(2, std::vector<unsigned>(2, 0));
        pattern[tie.phase][tie.parity_slot] = 1;
        pattern[1 - tie.phase][tie.parity_slot] = 2;
        readings.push_back({ pattern, { tie.response } });
    }
    return readings;
}

//! The hinted encoder with its outputs in this order, if it has them.
std::vector<constituent_code> reordered(const constituent_code& hinted,
                                        const transfers& outputs)
{
    const transfers own = transfers_of(hinted);
    if (!std::is_permutation(own.begin(), own.end(), outputs.begin(), outputs.end()))
        return {};
    constituent_code encoder{ hinted.feedback, {} };
    for (const transfer& output : outputs)
        encoder.forward.push_back(
            hinted.forward[std::find(own.begin(), own.end(), output) - own.begin()]);
    return { encoder };
}

//! Nothing, unless the pattern leaves encoder 2 some outputs and agrees with the hints.
std::optional<half_code> assemble(const identification_hints& hints,
                                  const pattern_type& pattern,
                                  std::vector<constituent_code> firsts,
                                  const std::optional<constituent_code>& usual_second)
{
    if (firsts.empty() || (!hints.pattern.empty() && hints.pattern != pattern))
        return std::nullopt;
    std::size_t last_stream = 0;
    for (const auto& bit_time : pattern) {
        for (const unsigned stream : bit_time)
            last_stream = std::max<std::size_t>(last_stream, stream);
    }
    const constituent_code& first = firsts.front();
    const std::size_t outputs = last_stream - std::min(last_stream, first.forward.size());
    if (outputs == 0 || outputs > max_encoder_parities)
        return std::nullopt;

    half_code half;
    half.body = { 0, first, hints.second.value_or(usual_second.value_or(first)),
                  pattern };
    half.second_is_usual = half.body.second.forward.size() == outputs;
    if (hints.second && !half.second_is_usual)
        return std::nullopt;
    if (!half.second_is_usual)
        half.body.second = placeholder_encoder(outputs);
    half.firsts = std::move(firsts);
    return half;
}

std::vector<half_code> candidates(const search_context& context, const alignment& where,
                                  frames_view frames)
{
    const identification_hints& hints = context.hints;
    std::vector<half_code> found;
    const auto add = [&](std::optional<half_code> half, bool is_named) {
        const auto is_same = [&](const half_code& other) {
            return other.firsts == half->firsts &&
                   other.body.pattern == half->body.pattern;
        };
        if (half && std::none_of(found.begin(), found.end(), is_same)) {
            half->is_named = is_named;
            found.push_back(std::move(*half));
        }
    };
    if (hints.first && !hints.pattern.empty()) {
        add(assemble(hints, hints.pattern, { *hints.first }, std::nullopt), true);
        return found;
    }
    const auto firsts_with = [&](const transfers& outputs) {
        return hints.first ? reordered(*hints.first, outputs) : encoders_with(outputs);
    };
    for (const std::string& name : turbo_code::preset_names()) {
        const auto preset = turbo_code::preset(name, min_information_bits);
        add(assemble(hints, preset.pattern, firsts_with(transfers_of(preset.first)),
                     preset.second),
            true);
    }
    for (const reading& read : readings_of(find_ties(context, where.stride, frames)))
        add(assemble(hints, read.pattern, firsts_with(read.outputs), std::nullopt),
            false);
    return found;
}

} // namespace

std::size_t most_bits(const turbo_code& code, std::size_t frame_length)
{
    std::size_t bits = 0;
    for (std::size_t symbols = 0; bits < max_information_bits; ++bits) {
        symbols += code.pattern[bits % code.pattern.size()].size();
        if (symbols > frame_length)
            break;
    }
    return bits;
}

std::vector<half_code> find_first_encoders(const search_context& context,
                                           const alignment& where)
{
    const frame_sample sample(context, where, sample_size);
    const frames_view frames = sample.frames();
    if (frames.count == 0 || frames.length < 2 * min_information_bits)
        return {};

    std::vector<half_code> fitting;
    for (half_code& half : candidates(context, where, frames)) {
        turbo_code& body = half.body;
        if (most_bits(body, frames.length) <
            std::max(min_information_bits, body.pattern.size()))
            continue;
        const std::size_t longest_tail =
            std::max({ max_searched_memory, body.first.memory(), body.second.memory() }) *
            (2 + body.first.forward.size() + body.second.forward.size());
        body.information_bits =
            std::max({ min_information_bits, body.pattern.size(),
                       most_bits(body, frames.length - longest_tail) });
        half.fit = first_trellis(body, frames, sample.channel()).mean_fit();
        half.where = where;
        if (half.fit * frames.count > least_evidence)
            fitting.push_back(std::move(half));
    }
    return fitting;
}

} // namespace gr::blindturbo::identification
