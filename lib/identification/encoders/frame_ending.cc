// SPDX-License-Identifier: GPL-3.0-or-later
#include "code/gf2_polynomial.h"
#include "framing/puncturing.h"
#include "framing/symbol_map.h"
#include "identification/encoders/encoder_search.h"
#include "identification/encoders/first_trellis.h"
#include "identification/framing/frame_sample.h"
#include "identification/hints.h"
#include "kernels/map_pass.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo::identification {

namespace {

//! Enough frames to measure a fit to well within the margin below.
constexpr frame_sample::size sample_size{ 1 << 20, 32, 128 };
//! Endings within this many nats a frame of the best are kept. A wrong tail costs
//! several.
constexpr double rival_margin = 1;
//! In nats a frame, to order equal fits: plain encoders, and two alike, are more common.
constexpr double cost_of_memory = 0.02;
constexpr double cost_of_difference = 0.15;

//! Sets K so that the frame is `length` symbols, if any K does that.
bool fill_frame(turbo_code& code, std::size_t length)
{
    code.information_bits = most_bits(code, length);
    return code.frame_length() == length &&
           code.information_bits >=
               std::max(min_information_bits, puncturing_period(code).steps);
}

//! The mean evidence of the tail symbols outside encoder 1's trellis that are always 0.
double padding_fit(const turbo_code& code, const frame_sample& sample)
{
    const symbol_map layout(code);
    const auto& [first, second] = layout.encoders;
    std::vector<std::int32_t> varying = first.input;
    varying.insert(varying.end(), first.parity.begin(), first.parity.end());
    varying.insert(varying.end(), second.input.begin(), second.input.end());
    for (std::size_t index = 0; index < second.parity.size(); ++index) {
        const unsigned reach = gf2::degree(code.second.forward[index % second.parities]);
        if (index / second.parities < code.information_bits + reach)
            varying.push_back(second.parity[index]);
    }
    std::vector<bool> is_padding(layout.length, true);
    for (const std::int32_t place : varying) {
        if (place != not_sent)
            is_padding[place] = false;
    }

    const frames_view frames = sample.frames();
    double sum = 0;
    for (std::size_t place = 0; place < layout.length; ++place) {
        for (std::size_t frame = 0; is_padding[place] && frame < frames.count; ++frame) {
            const double llr = frames.frame(frame)[place] * sample.channel().llr_scale();
            sum += std::log(2 / (1 + std::exp(std::min<double>(llr, max_llr))));
        }
    }
    return sum / frames.count;
}

} // namespace

std::size_t most_bits(turbo_code code, std::size_t frame_length)
{
    const puncturing_period period(code);
    code.information_bits = std::min(max_information_bits,
                                     (frame_length / period.symbols + 1) * period.steps);
    while (code.information_bits > 0 && code.frame_length() > frame_length)
        --code.information_bits;
    return code.information_bits;
}

std::vector<turbo_code> find_endings(const search_context& context,
                                     const hypothesis& guess,
                                     const std::vector<constituent_code>& seconds)
{
    const identification_hints& hints = context.hints;
    const frame_sample sample(context, guess.where, sample_size);
    std::vector<std::pair<double, turbo_code>> ranked;
    for (const auto tail :
         { termination::none, termination::separate, termination::shared }) {
        for (const constituent_code& first : guess.firsts) {
            context.report("trying tails", 0, 1);
            for (const constituent_code& second : seconds) {
                turbo_code code = guess.body;
                code.first = first;
                code.second = second;
                code.tail = tail;
                // Without a tail, a common factor changes no symbol.
                const bool is_plain =
                    first == guess.firsts.front() && second == seconds.front();
                if ((tail == termination::none && !is_plain) ||
                    !fill_frame(code, guess.where.frame_length()) ||
                    !allows(hints.tail, tail) ||
                    !allows(hints.information_bits, code.information_bits))
                    continue;
                const double fit =
                    mean_first_fit(code, sample.frames(), sample.channel()) +
                    padding_fit(code, sample);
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
        if (score >= ranked.front().first - rival_margin)
            codes.push_back(code);
    }
    return codes;
}

} // namespace gr::blindturbo::identification
