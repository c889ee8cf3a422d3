// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/context.h"

#include "channel/channel_estimate.h"
#include "framing/puncturing.h"

namespace gr::blindturbo {

frame_pointers recovery_context::calibrate(frame_pointers frames, symbol_form form)
{
    d_form = d_calibrator.convert(frames, form,
                                  [this] { report("learning the soft values", 0, 0); });

    frame_pointers heard;
    std::copy_if(
        frames.begin(), frames.end(), std::back_inserter(heard),
        [&](const float* frame) { return !is_constant(frame, d_layout.length); });
    for (encoder_symbols& own : d_layout.encoders)
        for (auto* stream : { &own.input, &own.parity })
            for (std::int32_t& symbol : *stream)
                if (symbol != not_sent && is_never_sent(heard, symbol)) {
                    symbol = not_sent;
                    d_has_unsent_symbols = true;
                }
    return frames;
}

std::size_t recovery_context::puncturing_steps() const
{
    return d_has_unsent_symbols ? bits() : puncturing_period(d_code).steps;
}

} // namespace gr::blindturbo
