// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pipeline_block.h"
#include "stream_end.h"
#include "tag_framer.h"

#include <gnuradio/blindturbo/frame_buffer.h>

#include <mutex>
#include <optional>

namespace gr::blindturbo {

class frame_buffer_impl : public frame_buffer, public pipeline_block
{
public:
    explicit frame_buffer_impl(buffer_options options);

    //! Once, before the first symbol comes; the flowgraph may be running by then.
    void set_code(const turbo_code& code, const framing& format);

    buffer_counters counters() const override;

    bool start() override;
    bool stop() override;
    void forecast(int outputs, gr_vector_int& required) override;
    int general_work(int outputs, gr_vector_int& available,
                     gr_vector_const_void_star& inputs, gr_vector_void_star&) override;

private:
    void handle_pdu(const pmt::pmt_t& message);
    void input_ended(const pmt::pmt_t& port) override;
    void push_stream(const float* symbols, std::size_t count, std::uint64_t first);
    void push_whole_frame(const float* symbols, const pmt::pmt_t& metadata);
    void publish_found(const float* frame, const frame_position& position);
    void publish(const float* frame, pmt::pmt_t metadata);
    void publish_batch(bool continues = false);
    void wait_for_followers();
    void count_dropped(std::size_t frames);
    void finish();
    std::size_t frame_bytes() const { return d_length * sizeof(float); }

    buffer_options d_options;
    std::size_t d_length = 0;
    stream_end d_stream{ *this };
    std::optional<frame_synchronizer> d_synchronizer;
    std::optional<frame_synchronizer> d_conditioner; //!< for frames that are cut already
    std::optional<tag_framer> d_tag_framer;

    std::uint64_t d_next_index = 0;
    std::vector<float> d_batch; //!< the part that has not been published
    std::size_t d_batch_frames = 0;
    std::chrono::steady_clock::time_point d_batch_start;

    mutable std::mutex d_mutex;
    buffer_counters d_counters;
};

} // namespace gr::blindturbo
