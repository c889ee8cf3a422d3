// SPDX-License-Identifier: GPL-3.0-or-later
#include "pipeline_block.h"
#include "support/guarded.h"

#include <gnuradio/blindturbo/core/frame_writer.h>
#include <gnuradio/blindturbo/frame_sink.h>
#include <gnuradio/io_signature.h>

namespace gr::blindturbo {
namespace {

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
    void input_ended() override { complete(); }

    void handle_pdu(const pmt::pmt_t& pdu)
    {
        const auto [bytes, count] = read_bytes(pdu);
        if (!error().empty())
            return;
        try {
            // Only a reader that has stalled lets a stop cut a frame short.
            d_writer.write(bytes, count, boost::this_thread::interruption_point);
        } catch (const std::system_error& failure) {
            d_error.set(failure.what());
            d_events.add(event_kind::error, failure.what());
        }
    }

    frame_writer d_writer;
    guarded<std::string> d_error;
};

} // namespace

frame_sink::sptr frame_sink::make(const std::string& path, bool append)
{
    return std::make_shared<frame_sink_impl>(path, append);
}

} // namespace gr::blindturbo
