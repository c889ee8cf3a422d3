// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_buffer_impl.h"
#include "interleaver_recovery_impl.h"
#include "stream_identifier.h"
#include "turbo_decoder_impl.h"

#include <gnuradio/blindturbo/blind_turbo_receiver.h>
#include <gnuradio/io_signature.h>

namespace gr::blindturbo {

namespace {

class blind_turbo_receiver_impl : public blind_turbo_receiver
{
public:
    explicit blind_turbo_receiver_impl(const receiver_options& options)
        : gr::hier_block2("blind_turbo_receiver",
                          options.pdu_input ? io_signature::make(0, 0, 0)
                                            : io_signature::make(1, 1, sizeof(float)),
                          io_signature::make(0, 0, 0)),
          d_options(options),
          d_buffer(std::make_shared<frame_buffer_impl>(options.buffer)),
          d_decoder(
              std::make_shared<turbo_decoder_impl>(options.decoder, options.holding))
    {
        if (needs_recovery(options))
            d_recovery = std::make_shared<interleaver_recovery_impl>(
                options.recovery, options.interleaver_file);
        connect_messages();
    }

    void start_from(const known_link& link)
    {
        link_handler()(link);
        if (!d_options.pdu_input)
            connect(self(), 0, d_buffer, 0);
    }

    void start_from(const identification_hints& hints)
    {
        d_identifier = std::make_shared<stream_identifier>(
            hints, d_options.buffer.live,
            [use = link_handler()](const identification_result& found) {
                use(identified_link(found));
            });
        connect(self(), 0, d_identifier, 0);
        connect(d_identifier, 0, d_buffer, 0);
    }

    frame_buffer::sptr buffer() const override { return d_buffer; }
    interleaver_recovery::sptr recovery() const override { return d_recovery; }
    turbo_decoder::sptr decoder() const override { return d_decoder; }

    std::optional<identification_result> identification() const override
    {
        return d_identifier ? d_identifier->result() : std::nullopt;
    }

private:
    std::function<void(const known_link&)> link_handler() const
    {
        return [buffer = d_buffer, decoder = d_decoder,
                recovery = d_recovery](const known_link& link) {
            buffer->use(link);
            decoder->use(link);
            if (recovery)
                recovery->use(link);
        };
    }

    //! A message edge keeps its blocks, so one to self() would keep this one for ever.
    basic_block_sptr unowned_self() { return { basic_block_sptr(), this }; }

    void connect_messages()
    {
        msg_connect(d_buffer, port::frames, d_decoder, port::frames);
        if (d_options.pdu_input) {
            message_port_register_hier_in(port::in);
            msg_connect(unowned_self(), port::in, d_buffer, port::in);
        }
        for (const auto& output : { port::out, port::ok }) {
            message_port_register_hier_out(output);
            msg_connect(d_decoder, output, unowned_self(), output);
        }

        message_port_register_hier_in(port::reset);
        message_port_register_hier_out(port::permutation);
        message_port_register_hier_out(port::success);
        if (!d_recovery)
            return connect_silent_ports();
        msg_connect(d_buffer, port::batch, d_recovery, port::batch);
        msg_connect(d_recovery, port::permutation, d_decoder, port::permutation);
        msg_connect(unowned_self(), port::reset, d_recovery, port::reset);
        msg_connect(d_recovery, port::permutation, unowned_self(), port::permutation);
        msg_connect(d_recovery, port::success, unowned_self(), port::success);
    }

    //! A block that listens to a port with nothing behind it would never end.
    void connect_silent_ports()
    {
        d_decoder->message_port_register_in(port::reset);
        d_decoder->set_msg_handler(port::reset, [](const pmt::pmt_t&) {});
        msg_connect(unowned_self(), port::reset, d_decoder, port::reset);
        for (const auto& output : { port::permutation, port::success }) {
            const auto silent = pmt::intern("no_" + pmt::symbol_to_string(output));
            d_decoder->message_port_register_out(silent);
            msg_connect(d_decoder, silent, unowned_self(), output);
        }
    }

    receiver_options d_options;
    std::shared_ptr<frame_buffer_impl> d_buffer;
    std::shared_ptr<turbo_decoder_impl> d_decoder;
    std::shared_ptr<interleaver_recovery_impl> d_recovery;
    std::shared_ptr<stream_identifier> d_identifier;
};

} // namespace

blind_turbo_receiver::sptr blind_turbo_receiver::make(const turbo_code& code,
                                                      const receiver_options& options)
{
    auto receiver = gnuradio::make_block_sptr<blind_turbo_receiver_impl>(options);
    receiver->start_from(given_link(code, options));
    return receiver;
}

blind_turbo_receiver::sptr blind_turbo_receiver::make(const identification_hints& hints,
                                                      const receiver_options& options)
{
    const auto start = starting_point(hints, options);
    auto receiver = gnuradio::make_block_sptr<blind_turbo_receiver_impl>(options);
    std::visit([&](const auto& known) { receiver->start_from(known); }, start);
    return receiver;
}

} // namespace gr::blindturbo
