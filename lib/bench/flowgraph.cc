// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/benchmarks.h"
#include "bench/decoding.h"

#include <gnuradio/blindturbo/blind_turbo_receiver.h>
#include <gnuradio/blindturbo/capture_source.h>
#include <gnuradio/blindturbo/core/frame_writer.h>
#include <gnuradio/blindturbo/core/modulator.h>
#include <gnuradio/blindturbo/core/receiver.h>
#include <gnuradio/blindturbo/frame_sink.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/logger.h>
#include <gnuradio/top_block.h>

#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <thread>

namespace gr::blindturbo::bench {
namespace {

class temporary_file
{
public:
    temporary_file()
        : d_path(std::filesystem::temp_directory_path() / "blindturbo-bench-XXXXXX")
    {
        const int descriptor = mkstemp(d_path.data());
        require(descriptor >= 0, "cannot create " + d_path);
        close(descriptor);
    }
    ~temporary_file() { unlink(d_path.c_str()); }
    temporary_file(const temporary_file&) = delete;
    temporary_file& operator=(const temporary_file&) = delete;

    const std::string& path() const { return d_path; }

    void write(const std::vector<float>& symbols) const
    {
        std::ofstream writer(d_path, std::ios::binary);
        writer.write(reinterpret_cast<const char*>(symbols.data()),
                     symbols.size() * sizeof(float));
        require(writer.flush().good(), "cannot write " + d_path);
    }

    std::vector<std::uint8_t> bytes() const
    {
        std::ifstream reader(d_path, std::ios::binary);
        return { std::istreambuf_iterator<char>(reader), {} };
    }

private:
    std::string d_path;
};

//! Information bits a second.
double flowgraph_rate(const test_link& link, const decoder_options& options)
{
    const temporary_file capture;
    const temporary_file output;
    capture.write(link.symbols);

    const auto run = [&] {
        const auto graph = make_top_block("decoding");
        const auto buffer = frame_buffer::make(link.code);
        const auto decoder = turbo_decoder::make(link.code, link.interleaver, options);
        graph->connect(capture_source::make(capture.path(), capture_format::f32), 0,
                       buffer, 0);
        graph->msg_connect(buffer, "frames", decoder, "frames");
        graph->msg_connect(decoder, "out", frame_sink::make(output.path()), "in");
        graph->run();
    };
    const double seconds = median_seconds(5, run, timer::wall);
    require_decoded(link, output.bytes());
    return link.bits.size() / seconds;
}

//! Processor seconds to recover the interleaver and decode a file, with either receiver.
class blind_run
{
public:
    explicit blind_run(test_link link) : d_link(std::move(link))
    {
        d_capture.write(d_link.symbols);
    }

    //! The core's receiver, with the batches and pieces that `decode` gives it.
    double as_the_command() const
    {
        constexpr std::size_t batch_frames = 128;
        return seconds(batch_frames, [&](const receiver_options& options) {
            frame_writer writer(d_output.path());
            receiver_handlers handlers;
            handlers.frames = [&](const std::vector<received_frame>& frames) {
                for (const auto& frame : frames)
                    writer.write(frame.bytes.data(), frame.bytes.size());
            };
            receiver core(d_link.code, options, handlers);
            std::ifstream reader(d_capture.path(), std::ios::binary);
            std::vector<float> piece(batch_frames * d_link.code.frame_length());
            while (reader) {
                reader.read(reinterpret_cast<char*>(piece.data()),
                            piece.size() * sizeof(float));
                core.push(piece.data(), reader.gcount() / sizeof(float));
            }
            core.finish();
        });
    }

    double as_a_flowgraph(std::size_t batch_frames) const
    {
        return seconds(batch_frames, [&](const receiver_options& options) {
            const auto graph = make_top_block("recovery");
            const auto block = blind_turbo_receiver::make(d_link.code, options);
            graph->connect(capture_source::make(d_capture.path(), capture_format::f32), 0,
                           block, 0);
            graph->msg_connect(block, "out", frame_sink::make(d_output.path()), "in");
            graph->run();
        });
    }

private:
    template <typename Receiver>
    double seconds(std::size_t batch_frames, const Receiver& receive) const
    {
        receiver_options options;
        options.buffer.batch_frames = batch_frames;
        options.recovery.threads = options.decoder.threads = 1;
        const double median = median_seconds(3, [&] { receive(options); });
        require_decoded(d_link, d_output.bytes());
        return median;
    }

    test_link d_link;
    temporary_file d_capture;
    temporary_file d_output;
};

using wall_clock = std::chrono::steady_clock;

//! Plays samples as they fall due, as a radio does; at rate 0, as fast as they are taken.
class simulated_radio : public sync_block
{
public:
    simulated_radio(const modulator::samples& samples, double rate)
        : sync_block("simulated_radio", io_signature::make(0, 0, 0),
                     io_signature::make(1, 1, sizeof(gr_complex))),
          d_samples(samples), d_rate(rate)
    {
    }

    bool has_overflowed() const { return d_overflowed; }

    int work(int room, gr_vector_const_void_star& /*unused*/,
             gr_vector_void_star& outputs) override
    {
        const std::size_t first = nitems_written(0);
        const std::size_t count = std::min<std::size_t>(room, d_samples.size() - first);
        if (first == 0)
            d_start = wall_clock::now();
        if (d_rate > 0) {
            const auto due =
                d_start + std::chrono::duration<double>((first + count) / d_rate);
            d_overflowed = wall_clock::now() > due + driver_buffer;
            std::this_thread::sleep_until(due);
        }
        if (count == 0 || d_overflowed)
            return WORK_DONE;
        std::copy_n(&d_samples[first], count, static_cast<gr_complex*>(outputs[0]));
        return count;
    }

private:
    static constexpr std::chrono::milliseconds driver_buffer{ 100 };

    const modulator::samples& d_samples;
    double d_rate;
    wall_clock::time_point d_start;
    bool d_overflowed = false;
};

//! Marked CCSDS frames as PCM/PM/bi-phase.
struct live_pass {
    static constexpr double sample_rate = 16e6;

    live_pass()
    {
        format.marker = ccsds_marker(link.code);
        modulator_options options;
        options.scheme = modulation::pm_biphase;
        options.sample_rate = sample_rate;
        options.symbol_rate = 2.584e6;
        options.sigma = 1.2;
        options.carrier_offset = 728e3;
        options.doppler_rate = -20;
        modulator transmitter(options);
        const auto send = [&](const std::uint8_t* bits, std::size_t count) {
            const auto part = transmitter.push(bits, count);
            samples.insert(samples.end(), part.begin(), part.end());
        };
        const auto idle = random_bits(4000, 2);
        const auto coded = encode(link.code, link.interleaver, link.bits);
        const std::size_t length = link.code.frame_length();
        send(idle.data(), idle.size());
        for (std::size_t first = 0; first < coded.size(); first += length) {
            send(format.marker.data(), format.marker.size());
            send(&coded[first], length);
        }
        send(idle.data(), idle.size());
    }

    //! False if a sample or frame was lost. At `rate` 0, the source waits.
    bool is_received_at(double rate) const
    {
        receiver_options options;
        options.interleaver = link.interleaver;
        options.buffer.format = format;
        options.buffer.live = rate > 0;
        stream_options stream{ stream_type::iq, {} };
        stream.signal.sample_rate = rate > 0 ? rate : sample_rate;

        const temporary_file output;
        const auto graph = make_top_block("live");
        const auto radio = std::make_shared<simulated_radio>(samples, rate);
        const auto receiver = blind_turbo_receiver::make(link.code, options, stream);
        graph->connect(radio, 0, receiver, 0);
        graph->msg_connect(receiver, "ok", frame_sink::make(output.path()), "in");
        graph->run();
        return !radio->has_overflowed() && output.bytes() == link.bytes();
    }

    test_link link = standard_link("ccsds-1/4", 8920, 200, 1);
    framing format;
    modulator::samples samples;
};

//! GNU Radio logs to standard output, where the report goes.
void silence_the_log() { logging::singleton().set_default_level(log_level::off); }

} // namespace

void flowgraph_decoding(report& out)
{
    silence_the_log();
    const auto measure = [&](const std::string& name, const test_link& link,
                             const decoder_options& options) {
        const double core = decoding_rate(link, options, timer::wall);
        const double rate = flowgraph_rate(link, options);
        out.add({ name, rate / mega, "Mbit/s" });
        out.add({ name + ", of the core's rate", 100 * rate / core, "%", at_least(60) });
    };
    measure("LTE, fast, 6 iterations", standard_link("lte", 6144, 8192, 0.8),
            full_iterations(decoder_mode::fast, 6));
    measure("CCSDS 1/6, default options", standard_link("ccsds-1/6", 8920, 1024, 0.3),
            {});
}

void flowgraph_recovery(report& out)
{
    silence_the_log();
    const auto measure = [&](const std::string& name, test_link link) {
        const blind_run run(std::move(link));
        const double command = run.as_the_command();
        for (const std::size_t batch_frames : { 1, 8, 32, 128, 1000 })
            out.add({ name + ", M=" + std::to_string(batch_frames),
                      run.as_a_flowgraph(batch_frames) / command, "times",
                      at_most(1.5) });
    };
    measure("LTE, K=1024, sigma 0.6", { turbo_code::preset("lte", 1024), 3000, 0.6, 1 });
    measure("LTE, K=1024, sigma 1.1", { turbo_code::preset("lte", 1024), 600, 1.1, 1 });
    measure("CCSDS 1/2, K=1784, sigma 0.7",
            { turbo_code::preset("ccsds-1/2", 1784), 300, 0.7, 1 });
    measure("CCSDS 1/6, K=8920, standard", standard_link("ccsds-1/6", 8920, 200, 1));
}

void live_sample_rate(report& out)
{
    constexpr double step = 0.8;
    constexpr int most_tries = 5;
    silence_the_log();
    const live_pass pass;
    // Start from the unpaced rate: in a pass this short, queues would hide a higher one.
    const auto unpaced = [&] {
        require(pass.is_received_at(0), "the frames are not those that were sent");
    };
    double rate = pass.samples.size() / median_seconds(3, unpaced, timer::wall);
    for (int tries = 1; !pass.is_received_at(rate); ++tries, rate *= step)
        require(tries < most_tries, "samples or frames were lost at every rate tried");
    out.add({ "highest sample rate, on all processors", rate / mega, "MS/s" });
}

} // namespace gr::blindturbo::bench
