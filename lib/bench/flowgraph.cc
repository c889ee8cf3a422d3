// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/benchmarks.h"
#include "bench/decoding.h"

#include <gnuradio/blindturbo/capture_source.h>
#include <gnuradio/blindturbo/frame_buffer.h>
#include <gnuradio/blindturbo/frame_sink.h>
#include <gnuradio/blindturbo/turbo_decoder.h>
#include <gnuradio/logger.h>
#include <gnuradio/top_block.h>

#include <unistd.h>

#include <filesystem>
#include <fstream>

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

private:
    std::string d_path;
};

//! Information bits a second.
double flowgraph_rate(const test_link& link, const decoder_options& options)
{
    const temporary_file capture;
    const temporary_file output;
    std::ofstream writer(capture.path(), std::ios::binary);
    writer.write(reinterpret_cast<const char*>(link.symbols.data()),
                 link.symbols.size() * sizeof(float));
    require(writer.flush().good(), "cannot write " + capture.path());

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
    std::ifstream reader(output.path(), std::ios::binary);
    require_decoded(link, { std::istreambuf_iterator<char>(reader), {} });
    return link.bits.size() / seconds;
}

} // namespace

void flowgraph_decoding(report& out)
{
    // GNU Radio logs to standard output, where the report goes.
    logging::singleton().set_default_level(log_level::off);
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

} // namespace gr::blindturbo::bench
