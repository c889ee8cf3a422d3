// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pipeline_block.h"
#include "receiver/framing_stage.h"
#include "stream_end.h"

#include <gnuradio/blindturbo/frame_buffer.h>

namespace gr::blindturbo {

class frame_buffer_impl : public frame_buffer, public pipeline_block
{
public:
    explicit frame_buffer_impl(const buffer_options& options);

    //! Once, before the first symbol comes; the flowgraph may be running by then.
    void use(const known_link& link) { d_stage.use(link); }

    buffer_counters counters() const override;

    bool start() override;
    bool stop() override;
    void forecast(int outputs, gr_vector_int& required) override;
    int general_work(int outputs, gr_vector_int& available,
                     gr_vector_const_void_star& inputs, gr_vector_void_star&) override;

private:
    void handle_pdu(const pmt::pmt_t& message);
    void input_ended(const pmt::pmt_t& port) override;
    std::vector<std::size_t> tagged_symbols(std::uint64_t first, std::size_t count);
    void publish_frame(const float* symbols, const frame_label& label);
    void publish_batch(frames_view frames, std::uint64_t first_frame, bool ends_batch);
    void wait_for_followers();
    void hurry_slow_batch();
    void drop_frame();
    void finish();

    std::size_t frame_bytes() const { return d_stage.frame_length() * sizeof(float); }

    buffer_options d_options;
    framing_stage d_stage;
    stream_end d_stream{ *this };
    std::chrono::steady_clock::time_point d_last_batch;
};

} // namespace gr::blindturbo
