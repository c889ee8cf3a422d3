// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/benchmarks.h"
#include "bench/measure.h"
#include "qa/test_link.h"

#include <gnuradio/blindturbo/blind_turbo_receiver.h>
#include <gnuradio/blindturbo/frame_sink.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/logger.h>
#include <gnuradio/sync_block.h>
#include <gnuradio/top_block.h>

namespace gr::blindturbo::bench {
namespace {

// A day at 4000 symbols a second, with a pass in each half hour.
constexpr double symbol_rate = 4000;
constexpr std::size_t passes = 48;
constexpr std::size_t pass_symbols = 1800 * symbol_rate;
constexpr std::size_t signal_symbols = pass_symbols / 2;
constexpr std::size_t fade_symbols = 30 * symbol_rate;
constexpr std::size_t slip_symbols = 777;
// The frames of a pass are these, again and again.
constexpr std::size_t different_frames = 200;
constexpr double sigma = 0.6;

framing marked(const turbo_code& code) { return { ccsds_marker(code) }; }

/*!
 * Plays the passes, each with a new interleaver and the next of the codes: a signal with
 * a fade and a slip, and then noise. Before each it notes the peak of memory in the last.
 */
class simulated_day : public sync_block
{
public:
    explicit simulated_day(std::vector<turbo_code> codes)
        : sync_block("simulated_day", io_signature::make(0, 0, 0),
                     io_signature::make(1, 1, sizeof(float))),
          d_codes(std::move(codes)), d_noise(pass_symbols)
    {
        std::mt19937_64 generator(1);
        std::normal_distribution<float> noise(0, sigma);
        std::generate(d_noise.begin(), d_noise.end(), [&] { return noise(generator); });
    }

    std::size_t frames_sent() const { return d_frames_sent; }

    //! The median of the peaks in these passes.
    double memory(std::size_t first, std::size_t end) const
    {
        std::vector<double> peaks(d_peaks.begin() + first, d_peaks.begin() + end);
        std::sort(peaks.begin(), peaks.end());
        return peaks[peaks.size() / 2];
    }

    int work(int room, gr_vector_const_void_star& /*unused*/,
             gr_vector_void_star& outputs) override
    {
        const std::uint64_t sent = nitems_written(0);
        const std::size_t place = sent % pass_symbols;
        if (place == 0) {
            if (sent > 0)
                d_peaks.push_back(peak_bytes());
            if (d_peaks.size() == passes)
                return WORK_DONE;
            restart_memory_peak();
            make_pass(d_peaks.size());
        }
        const std::size_t count = std::min<std::size_t>(room, pass_symbols - place);
        std::copy_n(&d_pass[place], count, static_cast<float*>(outputs[0]));
        add_item_tag(0, sent, pmt::intern("rx_rate"), pmt::from_double(symbol_rate));
        return count;
    }

private:
    void make_pass(std::size_t number)
    {
        const test_link link(d_codes[number % d_codes.size()], different_frames, sigma,
                             number);
        const frames_view frames = link.frames();
        d_pass.clear();
        for (std::size_t i = 0; d_pass.size() < signal_symbols; ++i, ++d_frames_sent) {
            for (const std::uint8_t bit : marked(link.code).marker)
                d_pass.push_back((bit != 0 ? 1.0F : -1.0F) + d_noise[d_pass.size()]);
            const float* frame = frames.frame(i % frames.count);
            d_pass.insert(d_pass.end(), frame, frame + frames.length);
        }
        std::copy_n(d_noise.begin(), fade_symbols, &d_pass[signal_symbols / 2]);
        const auto slip = d_pass.begin() + 3 * signal_symbols / 4;
        d_pass.erase(slip, slip + slip_symbols);
        d_pass.insert(d_pass.end(), d_noise.begin() + d_pass.size(), d_noise.end());
    }

    std::vector<turbo_code> d_codes;
    std::vector<float> d_noise;
    std::vector<float> d_pass;
    std::vector<double> d_peaks;
    std::size_t d_frames_sent = 0;
};

void measure_day(report& out, const std::string& name,
                 const blind_turbo_receiver::sptr& receiver,
                 std::vector<turbo_code> codes)
{
    const auto graph = make_top_block("day");
    const auto day = std::make_shared<simulated_day>(std::move(codes));
    const auto sink = frame_sink::make("/dev/null");
    graph->connect(day, 0, receiver, 0);
    graph->msg_connect(receiver, "ok", sink, "in");
    graph->run();
    // The fade takes a thirtieth.
    require(sink->frames_written() > 0.95 * day->frames_sent(),
            "only " + std::to_string(sink->frames_written()) + " of " +
                std::to_string(day->frames_sent()) + " frames were decoded");

    // In the first quarter, queues and the memory of links are still filling.
    const double early = day->memory(passes / 4, passes / 2);
    const double late = day->memory(3 * passes / 4, passes);
    out.add({ name + ", in the last quarter", late / mega, "MB" });
    out.add(
        { name + ", against the second quarter", late / early, "times", at_most(1.1) });
}

} // namespace

void memory_over_a_day(report& out)
{
    logging::singleton().set_default_level(log_level::off);
    const auto first = turbo_code::preset("ccsds-1/2", 1784);
    receiver_options options;
    options.buffer.format = marked(first);
    measure_day(out, "code given", blind_turbo_receiver::make(first, options), { first });
    measure_day(out, "automatic", blind_turbo_receiver::make(identification_hints()),
                { first, turbo_code::preset("ccsds-1/3", 1784),
                  turbo_code::preset("ccsds-1/2", 3568) });
}

} // namespace gr::blindturbo::bench
