// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"

#include <gnuradio/blindturbo/core/encoder.h>
#include <gnuradio/blindturbo/turbo_encoder.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <mutex>

namespace gr::blindturbo {

namespace {

class turbo_encoder_impl : public turbo_encoder
{
public:
    turbo_encoder_impl(const turbo_code& code, const permutation& interleaver,
                       const framing& format)
        : gr::block("turbo_encoder", io_signature::make(0, 1, sizeof(std::uint8_t)),
                    io_signature::make(0, 1, sizeof(float))),
          d_code(code), d_interleaver(interleaver), d_format(format)
    {
        code.validate();
        format.validate();
        validate_permutation(interleaver, code.information_bits);
        d_period = format.marker.size() + code.frame_length();
        d_scrambling = format.scrambling().bits(code.frame_length());
        set_output_multiple(d_period);
        set_relative_rate(d_period, code.frame_bytes());
        message_port_register_in(port::in);
        message_port_register_out(port::out);
        set_msg_handler(port::in, [this](const pmt::pmt_t& pdu) { handle_pdu(pdu); });
    }

    void set_interleaver(const permutation& interleaver) override
    {
        validate_permutation(interleaver, d_code.information_bits);
        const std::lock_guard lock(d_mutex);
        d_interleaver = interleaver;
    }

    bool check_topology(int inputs, int outputs) override { return inputs == outputs; }

    void forecast(int outputs, gr_vector_int& required) override
    {
        required[0] = outputs / d_period * d_code.frame_bytes();
    }

    int general_work(int room, gr_vector_int& /*available*/,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const auto* bytes = static_cast<const std::uint8_t*>(inputs[0]);
        auto* symbols = static_cast<float*>(outputs[0]);
        const std::size_t frames = room / d_period;
        for (std::size_t i = 0; i < frames; ++i)
            encode_frame(bytes + i * d_code.frame_bytes(), symbols + i * d_period);
        consume_each(frames * d_code.frame_bytes());
        return frames * d_period;
    }

private:
    void handle_pdu(const pmt::pmt_t& pdu)
    {
        try {
            const auto [bytes, count] = read_bytes(pdu);
            if (count != d_code.frame_bytes())
                throw std::invalid_argument("the PDU has " + std::to_string(count) +
                                            " bytes; expected " +
                                            std::to_string(d_code.frame_bytes()));
            std::vector<float> symbols(d_period);
            encode_frame(bytes, symbols.data());
            message_port_pub(port::out, pmt::cons(pmt::car(pdu), pmt::init_f32vector(
                                                                     d_period, symbols)));
        } catch (const std::invalid_argument& error) {
            d_logger->warn("dropped a message: {}", error.what());
        }
    }

    void encode_frame(const std::uint8_t* bytes, float* symbols)
    {
        const std::lock_guard lock(d_mutex);
        const auto coded =
            encode(d_code, d_interleaver, unpack_bits(bytes, d_code.information_bits));
        const float one = d_format.inverted ? -1.0F : 1.0F;
        for (const auto bit : d_format.marker)
            *symbols++ = bit != 0 ? one : -one;
        for (std::size_t i = 0; i < coded.size(); ++i)
            symbols[i] = coded[i] != d_scrambling[i] ? one : -one;
    }

    turbo_code d_code;
    std::mutex d_mutex;
    permutation d_interleaver;
    framing d_format;
    std::size_t d_period = 0;
    std::vector<std::uint8_t> d_scrambling;
};

} // namespace

turbo_encoder::sptr turbo_encoder::make(const turbo_code& code,
                                        const permutation& interleaver,
                                        const framing& format)
{
    return std::make_shared<turbo_encoder_impl>(code, interleaver, format);
}

} // namespace gr::blindturbo
