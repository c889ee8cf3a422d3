// SPDX-License-Identifier: GPL-3.0-or-later
#include "code/frame_layout.h"

#include <algorithm>

namespace gr::blindturbo {

namespace {

encoder_layout nothing_sent(const turbo_code& code, const constituent_code& encoder)
{
    encoder_layout layout;
    layout.steps =
        code.information_bits + (code.tail == termination::none ? 0 : encoder.memory());
    layout.parities = encoder.forward.size();
    layout.input.assign(layout.steps, not_sent);
    layout.parity.assign(layout.steps * layout.parities, not_sent);
    return layout;
}

} // namespace

frame_layout::frame_layout(const turbo_code& code)
{
    code.validate();
    encoders = { nothing_sent(code, code.first), nothing_sent(code, code.second) };
    auto& [first, second] = encoders;

    const std::size_t bit_times = code.tail == termination::shared
                                      ? std::max(first.steps, second.steps)
                                      : code.information_bits;
    for (std::size_t time = 0; time < bit_times; ++time) {
        for (const unsigned stream : code.pattern[time % code.pattern.size()]) {
            const auto position = static_cast<std::int32_t>(length++);
            const bool from_first = stream <= first.parities;
            encoder_layout& sender = from_first ? first : second;
            if (time >= sender.steps)
                continue; // the shorter encoder is already flushed, and sends zeros
            if (stream == 0) {
                sender.input[time] = position;
            } else {
                const unsigned output = stream - 1 - (from_first ? 0 : first.parities);
                sender.parity[time * sender.parities + output] = position;
            }
        }
    }

    if (code.tail != termination::separate)
        return;
    for (encoder_layout& sender : encoders) {
        for (std::size_t step = code.information_bits; step < sender.steps; ++step) {
            sender.input[step] = length++;
            for (unsigned output = 0; output < sender.parities; ++output)
                sender.parity[step * sender.parities + output] = length++;
        }
    }
}

} // namespace gr::blindturbo
