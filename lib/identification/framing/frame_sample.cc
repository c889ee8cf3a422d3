// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/framing/frame_sample.h"

#include "identification/soft_signs.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo::identification {

frame_sample::frame_sample(const search_context& context, const alignment& where,
                           size wanted)
    : d_length(where.frame_length())
{
    const std::size_t period = where.period;
    const std::size_t first =
        where.signal.begin +
        (where.format.offset + period - where.signal.begin % period) % period;
    const std::size_t available = (std::max(where.signal.end, first) - first) / period;
    const std::size_t count = std::min(
        available, std::clamp(wanted.symbols / d_length, wanted.fewest, wanted.most));

    d_symbols.resize(count * d_length);
    const float polarity = where.format.inverted ? -1 : 1;
    const auto signs = where.format.scrambling().signs(d_length);
    for (std::size_t index = 0; index < count; ++index) {
        // The middle of each share, as the signal's ends are known only roughly.
        const std::size_t taken = (2 * index + 1) * available / (2 * count);
        const float* from =
            context.symbols + first + taken * period + where.format.marker.size();
        std::transform(from, from + d_length, signs.begin(), &d_symbols[index * d_length],
                       [&](float symbol, float sign) {
                           return std::isfinite(symbol) ? polarity * sign * symbol : 0;
                       });
    }
    d_channel = cautious_channel(d_symbols.data(), d_symbols.size());
}

} // namespace gr::blindturbo::identification
