// SPDX-License-Identifier: GPL-3.0-or-later
#include "pipeline_block.h"
#include "support/guarded.h"

#include <gnuradio/blindturbo/core/frame_writer.h>
#include <gnuradio/blindturbo/frame_sink.h>
#include <gnuradio/io_signature.h>

#include <deque>

namespace gr::blindturbo {
namespace {

//! Ends a write to a pipe whose reader has stalled, when the flowgraph stops.
struct out_of_time {
};

class frame_sink_impl : public frame_sink, public pipeline_block
{
public:
    frame_sink_impl(const std::string& path, bool append)
        : gr::block("frame_sink", io_signature::make(0, 0, 0),
                    io_signature::make(0, 0, 0)),
          pipeline_block(pipeline_place::sink, port::in), d_writer(path, append)
    {
        add_input(port::in, [this](const pmt::pmt_t& pdu) { handle_pdu(pdu); });
    }

    std::uint64_t frames_written() const override { return d_writer.frames_written(); }
    std::string error() const override { return d_error.get(); }

private:
    void all_started() override { write_frames(); }
    void input_ended() override { complete(); }

    void report_held() override
    {
        warn_of_held(d_unwritten.size(), "frame", "for a reader that has stalled");
    }

    void handle_pdu(const pmt::pmt_t& pdu)
    {
        read_bytes(pdu); // refuses anything else
        d_unwritten.push_back(pdu);
        // An earlier frame is left only if there was no time for it.
        if (d_unwritten.size() == 1)
            write_frames();
    }

    void write_frames()
    {
        const auto stalled = [this] {
            if (is_out_of_time())
                throw out_of_time{};
        };
        for (; !d_unwritten.empty(); d_unwritten.pop_front()) {
            const auto [bytes, count] = read_bytes(d_unwritten.front());
            try {
                if (error().empty())
                    d_writer.write(bytes, count, stalled);
            } catch (const out_of_time&) {
                return;
            } catch (const std::system_error& failure) {
                d_error.set(failure.what());
                d_events.add(event_kind::error, failure.what());
            }
        }
    }

    std::deque<pmt::pmt_t> d_unwritten;
    frame_writer d_writer;
    guarded<std::string> d_error;
};

} // namespace

frame_sink::sptr frame_sink::make(const std::string& path, bool append)
{
    return std::make_shared<frame_sink_impl>(path, append);
}

} // namespace gr::blindturbo
