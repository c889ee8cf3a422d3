// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/encoders/end_scorer.h"

#include "identification/encoders/encoder_search.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

namespace gr::blindturbo::identification {

namespace {

//! In nats. A frame's true end is this far below its best one in a few of 10^6 frames.
constexpr double score_range = 14;
//! The recursion stops this far below its peak. Less would let a click end a frame.
constexpr double lost_fit = 30;
//! No symbol is surer than this, so that two wrong ones do not end a frame either.
constexpr float surest_llr = 10;

//! Idle symbols repeat after a byte, as zeros, ones and alternating bits do.
constexpr std::size_t idle_period = 8;
//! In nats: what each symbol in a run of exact zeros tells, and what chance may give.
constexpr float silent_evidence = 0.5F;
constexpr float chance_idle_evidence = 6;

turbo_code longest_within(turbo_code body, std::size_t reach)
{
    body.tail = termination::none;
    body.information_bits = most_bits(body, reach);
    return body;
}

} // namespace

struct end_scorer::step_weights {
    std::array<float, 2> input{};
    std::array<float, 1U << max_encoder_parities> parities{ 1 };
};

end_scorer::end_scorer(const turbo_code& body, std::size_t reach)
    : d_body(longest_within(body, reach)), d_period(body), d_machine(body.first),
      d_is_second(reach), d_ones(reach), d_idle(reach + 1)
{
    const symbol_map layout(d_body);
    d_symbols = layout.encoders[0];
    for (const std::int32_t place : layout.encoders[1].parity) {
        if (place != not_sent)
            d_is_second[place] = true;
    }
    d_second_weight = static_cast<float>(layout.length) /
                      std::count(d_is_second.begin(), d_is_second.end(), true);
}

float end_scorer::chance_of_one(std::int32_t place) const
{
    return place == not_sent ? 0.5F : d_ones[place];
}

end_scorer::step_weights end_scorer::weights_of(const encoder_symbols& symbols,
                                                std::size_t step,
                                                std::int32_t shift) const
{
    const auto chance = [&](std::int32_t place) {
        return chance_of_one(place == not_sent ? place : place + shift);
    };
    step_weights weights;
    const float one = chance(symbols.input[step]);
    weights.input = { 2 * (1 - one), 2 * one };
    for (unsigned output = 0; output < symbols.parities; ++output) {
        const float parity = chance(symbols.parity[step * symbols.parities + output]);
        for (unsigned lower = 0; lower < 1U << output; ++lower) {
            weights.parities[lower | 1U << output] = weights.parities[lower] * 2 * parity;
            weights.parities[lower] *= 2 * (1 - parity);
        }
    }
    return weights;
}

void end_scorer::read(const float* symbols, float llr_scale)
{
    std::transform(symbols, symbols + d_ones.size(), d_ones.begin(), [=](float symbol) {
        return 1 /
               (1 + std::exp(-std::clamp(symbol * llr_scale, -surest_llr, surest_llr)));
    });
    find_idle_runs();
    run_forward();

    turbo_code code = d_body;
    d_floor = d_idle[0];
    for (std::size_t step = 0; step < d_fits.size(); ++step) {
        code.information_bits = step;
        d_floor = std::max<double>(d_floor, d_fits[step] + d_idle[code.frame_length()] -
                                                score_range);
    }
}

/*!
 * Backwards, so that each place has the evidence of the likeliest runs after it. Payload
 * that is constant can make all but encoder 2's symbols so. Those alone are asked, and
 * speak for the others too.
 */
void end_scorer::find_idle_runs()
{
    float run = 0; // the same, if this place is in a run
    std::size_t silent = 0;
    for (std::size_t place = d_ones.size(); place-- > 0;) {
        const float own = d_ones[place];
        const float later =
            place + idle_period < d_ones.size() ? d_ones[place + idle_period] : 0.5F;
        silent = own == 0.5F ? silent + 1 : 0;
        const float alike = own * later + (1 - own) * (1 - later);
        const float evidence = silent > idle_period ? silent_evidence
                               : d_is_second[place] ? std::log(2 * alike)
                                                    : 0;
        run = std::max(run, d_idle[place + 1]) + d_second_weight * evidence;
        d_idle[place] =
            std::max(d_idle[place + 1], run - d_second_weight * chance_idle_evidence);
    }
}

void end_scorer::run_forward()
{
    const unsigned states = d_machine.states;
    d_states.assign(states, 0);
    d_states[0] = 1;
    d_fits.assign(1, 0);
    double peak = 0;
    for (std::size_t step = 0; step < steps() && d_fits.back() > peak - lost_fit;
         ++step) {
        const step_weights weights = weights_of(d_symbols, step, 0);
        std::array<float, max_states> next{};
        float sum = 0;
        for (unsigned state = 0; state < states; ++state) {
            const float before = d_states[step * states + state];
            const auto& [zero, one] = d_machine.branches[state];
            const float by_zero =
                before * weights.input[0] * weights.parities[zero.parities];
            const float by_one =
                before * weights.input[1] * weights.parities[one.parities];
            next[zero.next] += by_zero;
            next[one.next] += by_one;
            sum += by_zero + by_one;
        }
        d_states.resize(d_states.size() + states);
        std::transform(next.begin(), next.begin() + states, d_states.end() - states,
                       [scale = 1 / sum](float metric) { return metric * scale; });
        // Each input is one of two.
        d_fits.push_back(d_fits.back() + std::log(sum / 2));
        peak = std::max(peak, d_fits.back());
    }
}

double end_scorer::tail_fit(const encoder_symbols& shortest, std::size_t tail_steps,
                            std::size_t bits) const
{
    const std::size_t first = shortest.steps - tail_steps;
    const auto shift =
        static_cast<std::int32_t>((bits - first) / d_period.steps * d_period.symbols);
    std::array<step_weights, max_encoder_memory> weights;
    for (std::size_t step = 0; step < tail_steps; ++step)
        weights[step] = weights_of(shortest, first + step, shift);
    double sum = 0;
    for (unsigned start = 0; start < d_machine.states; ++start) {
        double path = d_states[bits * d_machine.states + start];
        for (std::size_t step = 0, state = start; step < tail_steps; ++step) {
            const unsigned input = d_machine.flush_input[state];
            const trellis::branch branch = d_machine.branches[state][input];
            path *= weights[step].input[input] * weights[step].parities[branch.parities];
            state = branch.next;
        }
        sum += path;
    }
    return std::log(sum);
}

void end_scorer::add_scores(turbo_code code, std::vector<double>& totals) const
{
    const std::size_t tail_steps = trellis(code.first, code.tail).boundary.tail_steps;
    // The tail lies alike in all frames whose K differ by whole periods of the
    // puncturing.
    std::map<std::size_t, encoder_symbols> shortest;
    const std::size_t fewest = std::max(min_information_bits, d_period.steps);
    for (auto bits = fewest; bits < d_fits.size(); ++bits) {
        code.information_bits = bits;
        const std::size_t length = code.frame_length();
        if (length > d_ones.size())
            break;
        const double excess = d_fits[bits] + d_idle[length] - d_floor;
        if (excess < -score_range) // more than a tail could make up for
            continue;
        code.information_bits = fewest + (bits - fewest) % d_period.steps;
        auto [entry, is_new] = shortest.try_emplace(code.information_bits);
        if (is_new)
            entry->second = symbol_map(code).encoders[0];
        totals[bits] += std::max(0.0, excess + tail_fit(entry->second, tail_steps, bits));
    }
}

} // namespace gr::blindturbo::identification
