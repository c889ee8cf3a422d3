// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/framing/frame_sample.h"

#include "identification/soft_signs.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo::identification {

namespace {

std::vector<frame_position> frames_in_signal(const alignment& where)
{
    const framing& format = where.format;
    const std::size_t period = where.period;
    std::vector<frame_position> frames;
    for (const frame_position& frame : where.frames) {
        if (frame.symbol + where.frame_length() <= where.signal.end)
            frames.push_back(frame);
    }
    if (!where.frames.empty())
        return frames;
    for (auto start = where.signal.begin +
                      (format.offset + period - where.signal.begin % period) % period;
         start + period <= where.signal.end; start += period)
        frames.push_back(
            { start + format.marker.size(), format.inverted, 0, 0, format.arrangement });
    return frames;
}

} // namespace

frame_sample::frame_sample(const search_context& context, const alignment& where,
                           size wanted)
    : d_length(where.frame_length())
{
    const auto available = frames_in_signal(where);
    const std::size_t count =
        std::min(available.size(),
                 std::clamp(wanted.symbols / d_length, wanted.fewest, wanted.most));

    d_symbols.resize(count * d_length);
    const auto signs = where.format.scrambling().signs(d_length);
    for (std::size_t index = 0; index < count; ++index) {
        // The middle of each share, as the signal's ends are known only roughly.
        const auto& taken = available[(2 * index + 1) * available.size() / (2 * count)];
        float* frame = &d_symbols[index * d_length];
        context.stream().read(taken.symbol, d_length, taken.arrangement, frame);
        const float polarity = taken.inverted ? -1 : 1;
        std::transform(frame, frame + d_length, signs.begin(), frame,
                       [&](float symbol, float sign) {
                           return std::isfinite(symbol) ? polarity * sign * symbol : 0;
                       });
    }
    d_channel = cautious_channel(context, d_symbols.data(), d_symbols.size());
}

} // namespace gr::blindturbo::identification
