// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/framing/frame_sample.h"

#include "channel/channel_estimate.h"
#include "identification/soft_signs.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::blindturbo::identification {

void read_frame(const search_context& context, const frame_position& position,
                const std::vector<float>& signs, float* frame)
{
    context.stream().read(position.symbol, signs.size(), position.arrangement, frame);
    const float polarity = position.inverted ? -1 : 1;
    std::transform(signs.begin(), signs.end(), frame, frame,
                   [&](float sign, float symbol) {
                       return std::isfinite(symbol) ? polarity * sign * symbol : 0;
                   });
}

frame_sample::frame_sample(const search_context& context, const alignment& where,
                           size wanted, std::size_t length)
    : d_length(std::max(length, where.frame_length()))
{
    const auto available = where.frames_in_signal();
    const std::size_t own = where.frame_length();
    const std::size_t count = std::min(
        available.size(), std::clamp(wanted.symbols / own, wanted.fewest, wanted.most));

    d_symbols.reserve(count * d_length);
    std::vector<float> without_gaps;
    const auto signs = where.format.scrambling().signs(d_length);
    for (std::size_t index = 0; index < count; ++index) {
        context.report("cutting frames", index, count);
        d_symbols.resize(d_symbols.size() + d_length);
        float* frame = &d_symbols[index * d_length];
        // The middle of each share, as the signal's ends are known only roughly.
        read_frame(context, available[(2 * index + 1) * available.size() / (2 * count)],
                   signs, frame);
        // Each burst may have a level of its own.
        if (!where.frames.empty() && !context.assumed_sigma) {
            const double rms = symbol_rms(cautious_channel(frame, own));
            volk_32f_s32f_multiply_32f(frame, frame, 1 / rms, d_length);
        }
        if (d_length > own)
            without_gaps.insert(without_gaps.end(), frame, frame + own);
    }
    const auto& sent = d_length > own ? without_gaps : d_symbols;
    d_channel = cautious_channel(context, sent.data(), sent.size());
}

} // namespace gr::blindturbo::identification
