// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/cutting/frame_model.h"

#include "channel/channel_estimate.h"
#include "framing/puncturing.h"
#include "framing/symbol_map.h"
#include "kernels/map_pass.h"
#include "kernels/moments.h"

#include <algorithm>
#include <limits>
#include <numeric>

namespace gr::blindturbo {
namespace {

// Of the noise at the Shannon limit. Less would suit weak Gaussian symbols a little
// better, and make weak hard decisions misfit.
constexpr double assumed_noise = 0.93;
// Steps further from a frame's end say next to nothing of the state there.
constexpr std::int64_t end_steps = 24;
// The middle of a frame is tested in pieces, side by side. Each loses the evidence of its
// first few steps, but longer ones would do more work than a good link needs.
constexpr std::int64_t middle_steps = 64;
constexpr std::size_t first_middle_pieces = 3;

// These are tried on four pieces of a frame. More would tell aliases apart little better.
constexpr std::array gains{ 1.0F, 1.4F, 2.0F, 2.8F };

constexpr bit_place unsent{ std::numeric_limits<std::int32_t>::min(), 0 };

} // namespace

frame_model::frame_model(const turbo_code& code, const scrambler& scrambling)
    : machine(code.first, code.tail), length(code.frame_length()),
      bits(code.information_bits), d_width(1 + machine.parities),
      d_sigma(assumed_noise * sigma_at_capacity(code.rate()))
{
    const auto [period, period_symbols] = puncturing_period(code);
    const std::int64_t pattern_steps = period;
    const std::int64_t stride = period_symbols;
    cycle = std::min(length, std::lcm<std::int64_t, std::int64_t>(
                                 stride, scrambling ? scrambling.period(length) : 1));
    cycle_steps = cycle / stride * pattern_steps;
    aliases = (length - 1) / cycle + 1;
    endless_steps = (aliases - 1) * cycle_steps + bits + bits / 4;

    const encoder_symbols sent = symbol_map(code).encoders[0];
    const auto signs =
        scrambling.signs(std::max(length, (endless_steps / pattern_steps + 1) * stride));
    const auto add_step = [&](auto& table, std::int64_t step, std::int64_t shift) {
        for (std::int64_t bit = 0; bit < d_width; ++bit) {
            const std::int32_t symbol =
                step >= static_cast<std::int64_t>(sent.steps) ? not_sent
                : bit == 0                                    ? sent.input[step]
                           : sent.parity[step * sent.parities + bit - 1];
            const auto place = static_cast<std::int32_t>(symbol + shift);
            table.push_back(symbol == not_sent ? unsent
                                               : bit_place{ place, signs.at(place) });
        }
    };
    for (std::size_t step = 0; step < sent.steps; ++step)
        add_step(d_frame, step, 0);
    for (std::int64_t step = 0; step < endless_steps; ++step)
        add_step(d_endless, step % pattern_steps, step / pattern_steps * stride);
}

void frame_model::append_llrs(const stream_view& stream, std::vector<float>& llrs) const
{
    const std::size_t count = stream.end - stream.begin;
    const float limit = impulse_limit(stream.symbols, count);
    const auto sums = kernels::moments(stream.symbols, count, 1 / limit, 1);
    const double rms = sums.squares > 0 ? std::sqrt(sums.squares / sums.count) : 1;
    const auto scale = static_cast<float>(
        channel_estimate{ rms / std::hypot(1, d_sigma), d_sigma }.llr_scale());
    llrs.resize(llrs.size() + count);
    std::transform(stream.symbols, stream.symbols + count, llrs.end() - count,
                   [scale, unit = 1 / limit](float symbol) {
                       const float share = symbol * unit;
                       return (std::abs(share) <= 1 ? share : 0) * scale;
                   });
}

std::vector<float> frame_model::fits(const stream_view& llrs,
                                     const std::vector<piece>& pieces)
{
    // Every lane runs from the empty state to the empty state. Erased steps before or
    // after a piece set that end of it free.
    trellis closed = machine;
    closed.boundary.end_state = 0;
    const std::int64_t margin = machine.memory;
    std::vector<float> result;
    result.reserve(pieces.size());
    for (std::size_t first = 0; first < pieces.size(); first += batch_lanes) {
        const std::size_t count = std::min(batch_lanes, pieces.size() - first);
        std::int64_t steps = 0;
        for (std::size_t lane = 0; lane < count; ++lane)
            steps = std::max(steps, pieces[first + lane].steps + 2 * margin);
        d_input.assign(steps * batch_lanes, 0);
        d_parity.assign(steps * machine.parities * batch_lanes, 0);
        d_scratch.resize(kernels::map_scratch_size(machine, steps));

        for (std::size_t lane = 0; lane < count; ++lane) {
            const piece& each = pieces[first + lane];
            const bool opens = each.pinned && each.first_step == 0;
            const bool closes = each.pinned && !opens && machine.boundary.end_state;
            const std::int64_t offset = opens ? 0 : closes ? steps - each.steps : margin;
            const bit_reader read(llrs, each.frame, each.gain);
            const bit_place* bit =
                each.pinned ? frame_step(each.first_step) : endless_step(each.first_step);
            float* input = &d_input[offset * batch_lanes + lane];
            float* parity = &d_parity[offset * machine.parities * batch_lanes + lane];
            for (std::int64_t step = 0; step < each.steps; ++step) {
                input[step * batch_lanes] = read(*bit++);
                for (std::int64_t output = 0; output < machine.parities; ++output)
                    parity[(step * machine.parities + output) * batch_lanes] =
                        read(*bit++);
            }
        }
        std::array<float, batch_lanes> fit{};
        kernels::map_pass({ &closed, static_cast<std::size_t>(steps), d_input.data(),
                            d_parity.data(), nullptr, fit.data(), d_scratch.data(),
                            (1U << count) - 1 });
        // The last inputs, which empty the register, are no free choice.
        for (std::size_t lane = 0; lane < count; ++lane)
            result.push_back(fit[lane] + margin * std::log(2.0F));
    }
    return result;
}

float frame_model::best_gain(const stream_view& llrs, const frame_guess& guess)
{
    const std::int64_t count =
        std::clamp<std::int64_t>(bits / 2 / middle_steps, 1, batch_lanes / gains.size());
    const std::int64_t steps = std::min(middle_steps, bits);
    std::vector<piece> pieces;
    for (const float gain : gains)
        for (std::int64_t index = 0; index < count; ++index)
            pieces.push_back({ guess, index * bits / 2 / count, steps, false, gain });
    const auto each = fits(llrs, pieces);
    std::array<float, gains.size()> sums{};
    for (std::size_t index = 0; index < each.size(); ++index)
        sums[index / count] += each[index];
    return gains[std::max_element(sums.begin(), sums.end()) - sums.begin()];
}

frame_model::frame_test frame_model::test(const stream_view& llrs,
                                          const frame_guess& guess, float gain,
                                          float enough)
{
    const std::int64_t steps = bits + machine.boundary.tail_steps;
    const std::int64_t edge = std::min(end_steps, steps / 2);
    const std::int64_t ending = steps - edge;
    const auto ends = fits(llrs, { { guess, 0, edge, true, gain },
                                   { guess, ending, edge, true, gain },
                                   { guess, 0, edge, false, gain },
                                   { guess, ending, edge, false, gain } });
    frame_test result{ ends[0] + ends[1], ends[0] + ends[1] - ends[2] - ends[3] };

    std::size_t lanes = first_middle_pieces;
    const std::int64_t last = std::min(ending, (llrs.end - guess.start) * steps / length);
    for (std::int64_t step = edge; step < last && result.fit < enough;) {
        std::vector<piece> pieces;
        for (; step < last && pieces.size() < lanes; step += middle_steps)
            pieces.push_back(
                { guess, step, std::min(middle_steps, ending - step), false, gain });
        const auto middle = fits(llrs, pieces);
        result.fit = std::accumulate(middle.begin(), middle.end(), result.fit);
        lanes = batch_lanes;
    }
    return result;
}

} // namespace gr::blindturbo
