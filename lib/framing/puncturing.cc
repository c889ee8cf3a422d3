// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/puncturing.h"

#include "code/trellis.h"

#include <algorithm>
#include <stdexcept>

namespace gr::blindturbo {

std::vector<std::optional<code_bit>> transmission_order(const turbo_code& code)
{
    const auto machines = trellises_of(code);
    const auto steps_of = [&](std::size_t encoder) {
        return code.information_bits + machines[encoder].boundary.tail_steps;
    };
    const std::size_t steps = code.tail == termination::shared
                                  ? std::max(steps_of(0), steps_of(1))
                                  : code.information_bits;
    std::vector<std::optional<code_bit>> order;
    order.reserve(code.frame_length());
    for (std::uint32_t step = 0; step < steps; ++step)
        for (const unsigned stream : code.pattern[step % code.pattern.size()]) {
            const std::uint8_t encoder = stream <= machines[0].parities ? 0 : 1;
            const std::uint8_t own = stream - encoder * machines[0].parities;
            // In a shared tail, the shorter encoder ends first, and then sends zeros.
            order.push_back(step < steps_of(encoder)
                                ? std::optional(code_bit{ step, encoder, own })
                                : std::nullopt);
        }
    if (code.tail == termination::separate)
        for (const std::uint8_t encoder : { 0, 1 })
            for (std::uint32_t step = steps; step < steps_of(encoder); ++step)
                for (unsigned stream = 0; stream <= machines[encoder].parities; ++stream)
                    order.emplace_back(
                        code_bit{ step, encoder, static_cast<std::uint8_t>(stream) });
    return order;
}

// The size of transmission_order(), counted without building it.
std::size_t turbo_code::frame_length() const
{
    std::size_t steps = information_bits;
    std::size_t symbols = 0;
    if (tail == termination::shared)
        steps += std::max(first.memory(), second.memory());
    if (tail == termination::separate)
        symbols = first.memory() * (1 + first.forward.size()) +
                  second.memory() * (1 + second.forward.size());
    const std::size_t period = pattern.size();
    for (std::size_t phase = 0; phase < period; ++phase)
        symbols += pattern[phase].size() * ((steps + period - 1 - phase) / period);
    return symbols;
}

puncturing_period::puncturing_period(const turbo_code& code) : steps(code.pattern.size())
{
    for (const auto& streams : code.pattern)
        symbols += streams.size();
}

void validate_puncturing(const turbo_code& code)
{
    if (code.pattern.empty() || code.pattern.size() > code.information_bits)
        throw std::invalid_argument("the pattern has " +
                                    std::to_string(code.pattern.size()) +
                                    " bit times; expected 1 to K");
    const std::size_t last_of_first = code.first.forward.size();
    const std::size_t last_stream = last_of_first + code.second.forward.size();
    bool first_is_sent = false;
    bool second_is_sent = false;
    for (const auto& streams : code.pattern) {
        for (const unsigned stream : streams) {
            if (stream > last_stream)
                throw std::invalid_argument(
                    "the pattern names stream " + std::to_string(stream) +
                    ", but this code has streams 0 to " + std::to_string(last_stream));
            if (std::count(streams.begin(), streams.end(), stream) > 1)
                throw std::invalid_argument("the pattern sends stream " +
                                            std::to_string(stream) +
                                            " twice in one bit time");
            first_is_sent |= stream > 0 && stream <= last_of_first;
            second_is_sent |= stream > last_of_first;
        }
    }
    if (!first_is_sent || !second_is_sent)
        throw std::invalid_argument(
            std::string("the pattern sends no parity of encoder ") +
            (first_is_sent ? "2" : "1"));
}

bool is_in_tail(const turbo_code& code, std::size_t symbol)
{
    const auto bit = transmission_order(code).at(symbol);
    return !bit || bit->step >= code.information_bits;
}

} // namespace gr::blindturbo
