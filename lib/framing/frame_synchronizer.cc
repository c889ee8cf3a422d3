// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/marker_framer.h"

#include <stdexcept>

namespace gr::blindturbo {

class frame_synchronizer::state : public marker_framer
{
public:
    using marker_framer::marker_framer;
};

frame_synchronizer::frame_synchronizer(std::size_t frame_length, const framing& format)
{
    if (frame_length == 0)
        throw std::invalid_argument("a frame must have at least one symbol");
    d_state = std::make_unique<state>(frame_length, format);
}

frame_synchronizer::~frame_synchronizer() = default;

void frame_synchronizer::push(const float* symbols, std::size_t count,
                              const frame_handler& handler)
{
    d_state->push(symbols, count, handler);
}

void frame_synchronizer::flush(const frame_handler& handler) { d_state->flush(handler); }

std::size_t frame_synchronizer::held() const { return d_state->held(); }

void frame_synchronizer::finish(const frame_handler& handler)
{
    d_state->finish(handler);
}

sync_counters frame_synchronizer::counters() const { return d_state->counters(); }

} // namespace gr::blindturbo
