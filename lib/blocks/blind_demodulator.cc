// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator_thread.h"
#include "soft_symbol_source.h"
#include "stock_input.h"
#include "stream_end.h"

#include <gnuradio/blindturbo/blind_demodulator.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/buffer.h>
#include <gnuradio/io_signature.h>

namespace gr::blindturbo {
namespace {

// The scheduler's usual buffer would have threads change places every few microseconds.
constexpr std::uint64_t samples_per_call = 1 << 15;
// Seconds of signal between messages: enough for a display, and few enough to print.
constexpr double status_interval = 0.25;

//! Whether every block down the streams from this one has ended.
bool followers_have_ended(block_detail& block)
{
    for (int port = 0; port < block.noutputs(); ++port) {
        const buffer_sptr stream = block.output(port);
        for (std::size_t i = 0; i < stream->nreaders(); ++i) {
            const block_detail_sptr next = stream->reader(i)->link()->detail();
            if (!next->done() || !followers_have_ended(*next))
                return false;
        }
    }
    return true;
}

class blind_demodulator_impl : public blind_demodulator, public soft_symbol_source
{
public:
    blind_demodulator_impl(const demodulator_options& options, bool audio)
        : gr::block("blind_demodulator",
                    io_signature::make(1, 1, audio ? sizeof(float) : sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(float))),
          soft_symbol_source(static_cast<gr::block&>(*this)), d_options(options),
          d_audio(audio)
    {
        message_port_register_out(port::status);
        // No ratio of the two streams says where a tag would belong.
        set_tag_propagation_policy(TPP_DONT);
        // The only way to ask for a large input buffer.
        set_relative_rate(1, samples_per_call);
    }

    demodulator_report report() const override { return d_report.get(); }
    std::string error() const override { return d_error.get(); }

    bool start() override
    {
        set_stopped(false);
        return true;
    }

    //! Unless the stream is over, the thread lives on: this may be only a lock().
    bool stop() override
    {
        try {
            if (detail()->done()) {
                d_thread.reset();
                start_stream();
            } else {
                settle();
            }
        } catch (const std::exception& failure) {
            fail(failure);
        }
        set_stopped(true);
        return true;
    }

    void forecast(int /*room*/, gr_vector_int& required) override
    {
        const bool has_news = has_unsent() || (d_thread && d_thread->has_news());
        required[0] = has_news || input_is_used_up(*this) ? 0 : 1;
    }

    int general_work(int room, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        try {
            if (!d_thread && !begin_stream())
                return WORK_DONE;
            const int taken = take_samples(inputs[0], available[0]);
            if (input_is_used_up(*this))
                d_thread->close();
            while (!has_unsent() && queue_stretch()) {
            }
            const int given = send(outputs[0], room);
            if (given == 0 && d_thread->has_ended()) {
                end_stream();
                return WORK_DONE;
            }
            if (given == 0 && taken == 0)
                pause_briefly();
            return given;
        } catch (const std::exception& failure) {
            fail(failure);
            wait_for_followers();
            return WORK_DONE;
        }
    }

private:
    void fail(const std::exception& failure)
    {
        d_logger->error("{}", failure.what());
        d_error.set(failure.what());
    }

    //! False if the stream is empty.
    bool begin_stream()
    {
        d_error.set("");
        d_report.set({});
        if (input_is_used_up(*this)) {
            d_logger->warn("the input ended without a sample");
            return false;
        }
        demodulator_options options = d_options;
        if (options.sample_rate == 0)
            options.sample_rate = tagged_sample_rate();
        d_thread.emplace(options, d_audio, d_report);
        return true;
    }

    double tagged_sample_rate()
    {
        std::vector<tag_t> tags;
        get_tags_in_window(tags, 0, 0, 1, key::rx_rate);
        if (tags.empty())
            throw std::invalid_argument("the sample rate is 0, and the first sample has "
                                        "no rx_rate tag: set the sample rate");
        const pmt::pmt_t& rate = tags.back().value;
        if (pmt::is_uint64(rate))
            return pmt::to_uint64(rate);
        if (pmt::is_real(rate) || pmt::is_integer(rate))
            return pmt::to_double(rate);
        throw std::invalid_argument("the rx_rate tag holds " + pmt::write_string(rate) +
                                    "; expected a number of samples a second");
    }

    int take_samples(const void* samples, int available)
    {
        const int count = std::min<std::size_t>(available, d_thread->room());
        d_thread->offer(static_cast<const float*>(samples), count,
                        read_marks(count, d_thread->offered(), *d_logger));
        consume(0, count);
        return count;
    }

    //! False if none is ready.
    bool queue_stretch()
    {
        const auto next = d_thread->take();
        if (next) {
            announce(next->stretch);
            queue(next->symbols, next->stretch.marks);
            if (next->stretch.state == lock_state::lost && !has_unsent())
                tell_of_lost_signal();
        }
        return next.has_value();
    }

    //! In mid-stream: makes symbols of what is held if they can be handed over, and warns
    //! of the rest.
    void settle()
    {
        const auto [samples, count] = unread_input(*this);
        if (!d_thread && (count == 0 || !begin_stream()))
            return;
        take_samples(samples, count);
        if (can_hand_over()) {
            d_thread->hurry();
            const auto deadline = std::chrono::steady_clock::now() + stopping_time;
            while (d_thread->holds_any() && std::chrono::steady_clock::now() < deadline)
                if (!queue_stretch())
                    std::this_thread::sleep_for(std::chrono::milliseconds(1));
        }
        if (d_thread->holds_any())
            d_logger->warn(
                "stopped with {:.2f} s of samples not demodulated; they are kept "
                "in case the flowgraph goes on",
                d_thread->held_seconds());
    }

    void announce(const signal_stretch& stretch)
    {
        const signal_parameters& signal = stretch.signal;
        if (stretch.state == lock_state::acquired)
            d_logger->info("locked at {:.2f} s: {}, {:.0f} Bd, carrier at {:+.0f} Hz, "
                           "Es/N0 {:.1f} dB",
                           stretch.start, modulation_name(signal.scheme),
                           signal.symbol_rate, signal.carrier_offset, signal.esn0_db);
        else if (stretch.state == lock_state::lost)
            d_logger->warn("lost the signal at {:.2f} s", stretch.start);
        else if (stretch.start < d_last_status + status_interval)
            return;
        d_last_status = stretch.start;
        message_port_pub(port::status, status_message(stretch));
    }

    void end_stream()
    {
        const demodulator_report last = report();
        if (last.bad_samples > 0)
            d_logger->warn("{} samples were NaN or infinite, and were taken as 0",
                           last.bad_samples);
        if (!last.signal)
            d_logger->warn("{}", last.reason);
        wait_for_followers();
    }

    //! The scheduler ends a listener with this block, whatever it has yet to read, and
    //! even if it also listens for the frames that are made of these symbols.
    void wait_for_followers()
    {
        for (auto list = message_subscribers(port::status); pmt::is_pair(list);
             list = pmt::cdr(list))
            if (const auto listener = gr::cast_to_block_sptr(
                    global_block_registry.block_lookup(pmt::caar(list))))
                stock_input(listener, pmt::cdar(list)).flush();
        detail()->set_done(true);
        detail()->d_tpb.notify_downstream(detail().get());
        while (!followers_have_ended(*detail()))
            pause_briefly();
    }

    const demodulator_options d_options;
    const bool d_audio;
    guarded<demodulator_report> d_report;
    guarded<std::string> d_error;
    std::optional<demodulator_thread> d_thread;
    double d_last_status = 0;
};

} // namespace

blind_demodulator::sptr blind_demodulator::make(const demodulator_options& options,
                                                bool audio)
{
    if (options.sample_rate != 0)
        options.validate();
    return std::make_shared<blind_demodulator_impl>(options, audio);
}

} // namespace gr::blindturbo
