// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/trellis.h"
#include "framing/symbol_map.h"

#include <gnuradio/blindturbo/core/channel.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::blindturbo {

/*!
 * Equations (1) to (7) of Yu, Peng and Li, read directly: scalar, in doubles, with a
 * log-domain forward pass and one logarithm for each term of (4). As in the paper's count
 * of operations, what does not depend on the candidate is worked out once an iteration.
 *
 * It is the tests' oracle and the benchmark's baseline. Every iteration costs the same,
 * so timing a few calls of iterate() gives the time of all K.
 */
class textbook_tillich
{
public:
    struct iteration {
        std::vector<double> scores; //!< equation (4), up to a constant
        std::size_t position = 0;   //!< equation (3)
        double epsilon = 0;         //!< equation (7)
    };

    textbook_tillich(const turbo_code& code, frames_view frames,
                     const channel_estimate& channel)
        : d_layout(code), d_trellis(code.second), d_frames(frames), d_channel(channel),
          d_length(code.information_bits), d_log_states(frames.count, impossible_states())
    {
        for (std::size_t s = 0; s < frames.count; ++s) {
            d_log_states[s][0] = 0;
            for (std::size_t j = 0; j < d_length; ++j) {
                const double zero = log_input_likelihood(s, j, 0);
                const double one = log_input_likelihood(s, j, 1);
                const double either = log_add(zero, one);
                d_inputs.push_back({ std::exp(zero - either), std::exp(one - either) });
            }
        }
    }

    //! Recovers the next entry. Call it K times at most.
    iteration iterate()
    {
        iteration result;
        auto& scores = result.scores;
        scores.assign(d_length, 0.0);
        for (std::size_t s = 0; s < d_frames.count; ++s) {
            const auto parity = parity_likelihoods(s);
            const auto* inputs = &d_inputs[s * d_length];
            for (std::size_t j = 0; j < d_length; ++j)
                scores[j] +=
                    std::log(inputs[j][0] * parity[0] + inputs[j][1] * parity[1]);
        }
        result.position = std::max_element(scores.begin(), scores.end()) - scores.begin();
        result.epsilon = epsilon(scores, result.position);
        for (std::size_t s = 0; s < d_frames.count; ++s)
            advance(s, result.position);
        ++d_step;
        return result;
    }

private:
    static constexpr double impossible = -std::numeric_limits<double>::infinity();

    std::vector<double> impossible_states() const
    {
        return std::vector<double>(d_trellis.states, impossible);
    }

    static double log_add(double a, double b)
    {
        if (a == impossible || b == impossible)
            return std::max(a, b);
        return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
    }

    double log_likelihood(std::size_t s, std::int32_t symbol, unsigned bit) const
    {
        if (symbol == not_sent)
            return 0;
        const double noise =
            d_frames.frame(s)[symbol] / d_channel.level - (2.0 * bit - 1);
        return -noise * noise / (2 * d_channel.sigma * d_channel.sigma);
    }

    double log_input_likelihood(std::size_t s, std::size_t j, unsigned a) const
    {
        return log_likelihood(s, d_layout.encoders[0].input[j], a);
    }

    //! log(Pr(z | b) h(state)), where b is what input a makes encoder 2 send.
    double log_branch(std::size_t s, unsigned state, unsigned a) const
    {
        const encoder_symbols& second = d_layout.encoders[1];
        double sum = d_log_states[s][state];
        for (unsigned output = 0; output < second.parities; ++output)
            sum += log_likelihood(s, second.parity[d_step * second.parities + output],
                                  d_trellis.branches[state][a].parities >> output & 1);
        return sum;
    }

    //! The inner sum of equation (1), for a = 0 and 1.
    std::array<double, 2> parity_likelihoods(std::size_t s) const
    {
        std::array<double, 2> sums{ impossible, impossible };
        for (unsigned state = 0; state < d_trellis.states; ++state) {
            for (const unsigned a : { 0U, 1U })
                sums[a] = log_add(sums[a], log_branch(s, state, a));
        }
        const double total = log_add(sums[0], sums[1]);
        return { std::exp(sums[0] - total), std::exp(sums[1] - total) };
    }

    void advance(std::size_t s, std::size_t j)
    {
        auto next = impossible_states();
        for (unsigned state = 0; state < d_trellis.states; ++state) {
            for (const unsigned a : { 0U, 1U }) {
                double& sum = next[d_trellis.branches[state][a].next];
                sum =
                    log_add(sum, log_branch(s, state, a) + log_input_likelihood(s, j, a));
            }
        }
        const double largest = *std::max_element(next.begin(), next.end());
        for (double& state : next)
            state -= largest;
        d_log_states[s] = next;
    }

    static double epsilon(const std::vector<double>& scores, std::size_t best)
    {
        double sum = 0;
        double squares = 0;
        for (std::size_t j = 0; j < scores.size(); ++j) {
            if (j != best) {
                sum += scores[j];
                squares += scores[j] * scores[j];
            }
        }
        const auto others = static_cast<double>(scores.size() - 1);
        const double mean = sum / others;
        return (scores[best] - mean) / std::sqrt(squares / others - mean * mean);
    }

    symbol_map d_layout;
    trellis d_trellis;
    frames_view d_frames;
    channel_estimate d_channel;
    std::size_t d_length;
    std::size_t d_step = 0;
    std::vector<std::vector<double>> d_log_states; //!< log h, [frame][state]
    std::vector<std::array<double, 2>> d_inputs;   //!< Pr(x | u) / Pr(x), [frame][j][u]
};

} // namespace gr::blindturbo
