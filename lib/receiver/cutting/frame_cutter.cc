// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/cutting/frame_cutter.h"

namespace gr::blindturbo {

framing back_to_back(framing format)
{
    format.marker.clear();
    format.offset = 0;
    format.arrangement = iq_arrangement::i_q;
    return format;
}

frame_cutter::frame_cutter(const turbo_code& code, const framing& format, bool aligned)
    : d_length(code.frame_length()),
      d_synchronizer(d_length, format.marker.empty() ? back_to_back(format) : format)
{
    if (format.marker.empty())
        d_code_framer.emplace(code, format, aligned);
}

frame_cutter::frame_handler frame_cutter::descrambled(const frame_handler& handler)
{
    return [&](const float* symbols, frame_position position) {
        d_synchronizer.push(symbols, d_length,
                            [&](const float* frame, const frame_position& turned) {
                                position.inverted = turned.inverted;
                                handler(frame, position);
                            });
    };
}

void frame_cutter::push(const float* symbols, std::size_t count,
                        const frame_handler& handler)
{
    d_code_framer ? d_code_framer->push(symbols, count, descrambled(handler))
                  : d_synchronizer.push(symbols, count, handler);
}

void frame_cutter::flush(const frame_handler& handler)
{
    if (!d_code_framer)
        d_synchronizer.flush(handler);
}

std::uint64_t frame_cutter::finish(const frame_handler& handler)
{
    if (d_code_framer)
        return d_code_framer->finish(descrambled(handler));
    const std::uint64_t before = d_synchronizer.counters().leftover_symbols;
    d_synchronizer.finish(handler);
    return d_synchronizer.counters().leftover_symbols - before;
}

std::size_t frame_cutter::held() const { return 0; }

} // namespace gr::blindturbo
