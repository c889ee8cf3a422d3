// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "decoding/bcjr.h"

#include <gnuradio/blindturbo/core/frames.h>

namespace gr::blindturbo {

//! Places within some frames, in rising order.
using frame_places = std::vector<std::size_t>;

//! Evenly spread over `count` frames, the last included. They fill one batch of lanes at
//! most, which takes no longer to decode than one frame does.
inline frame_places sample_places(std::size_t count)
{
    const std::size_t taken = std::min(count, batch_lanes);
    frame_places places(taken);
    for (std::size_t i = 0; i < taken; ++i)
        places[i] = (i + 1) * count / taken - 1;
    return places;
}

//! A copy of some frames, back to back.
class frame_selection
{
public:
    frame_selection(frames_view frames, const frame_places& places)
        : d_length(frames.length), d_form(frames.form)
    {
        d_symbols.reserve(places.size() * d_length);
        for (const std::size_t place : places)
            d_symbols.insert(d_symbols.end(), frames.frame(place),
                             frames.frame(place + 1));
    }

    frames_view view() const
    {
        return { d_symbols.data(), d_symbols.size() / d_length, d_length, d_form };
    }

private:
    std::vector<float> d_symbols;
    std::size_t d_length;
    symbol_form d_form;
};

} // namespace gr::blindturbo
