// SPDX-License-Identifier: GPL-3.0-or-later
#include "conversions.h"

#include <gnuradio/blindturbo/core/channel.h>
#include <gnuradio/blindturbo/core/decoder.h>
#include <gnuradio/blindturbo/core/instruction_set.h>

using namespace gr::blindturbo;
using namespace py::literals;

namespace {

// Enough to fill the vector lanes of many threads, and soon enough done for Ctrl-C.
constexpr std::size_t frames_between_signal_checks = 512;

struct array_decoder {
    array_decoder(const turbo_code& link_code, const permutation& interleaver,
                  const decoder_options& options)
        : code(link_code), decoder(link_code, interleaver, options)
    {
    }

    py::tuple decode(const input_array<float>& symbols)
    {
        const exclusive_use claim(this);
        const auto frames = to_frames(symbols, code);
        std::vector<std::uint8_t> bytes;
        std::vector<frame_report> reports;
        while (reports.size() < frames.count) {
            raise_pending_signal();
            const auto count =
                std::min(frames_between_signal_checks, frames.count - reports.size());
            const auto part = without_gil(
                [&] { return decoder.decode(frames.slice(reports.size(), count)); });
            bytes.insert(bytes.end(), part.bytes.begin(), part.bytes.end());
            reports.insert(reports.end(), part.reports.begin(), part.reports.end());
        }
        return py::make_tuple(to_rows(bytes, code.frame_bytes()), reports);
    }

    turbo_code code;
    frame_decoder decoder;
};

void bind_channel(py::module_& module)
{
    py::class_<channel_estimate>(module, "channel_estimate",
                                 "Symbols are level * (±1 + noise of deviation sigma).")
        .def(py::init<double, double>(), "level"_a, "sigma"_a)
        .def_readonly("level", &channel_estimate::level)
        .def_readonly("sigma", &channel_estimate::sigma)
        .def("llr_scale", &channel_estimate::llr_scale,
             "The factor from a symbol to its log-likelihood ratio.");
    module.def(
        "estimate_channel",
        [](const input_array<float>& symbols) {
            const auto* data = symbols.data();
            const auto count = symbols.size();
            return without_gil([&] { return estimate_channel(data, count); });
        },
        "symbols"_a, "Estimate level and noise. The level is 0 if no symbol is usable.");
    module.def(
        "polarity_evidence",
        [](const turbo_code& code, const input_array<float>& symbols,
           const channel_estimate& channel) {
            const auto frames = to_frames(symbols, code);
            return to_array(
                without_gil([&] { return polarity_evidence(code, frames, channel); }));
        },
        "code"_a, "frames"_a, "channel"_a,
        "For each frame, the log-likelihood ratio of upright against inverted.");
}

} // namespace

void bind_decoding(py::module_& module)
{
    bind_channel(module);
    module.def("instruction_set", &instruction_set, "What the vector kernels run on.");

    py::enum_<decoder_mode>(module, "decoder_mode")
        .value("accurate", decoder_mode::accurate, "log-MAP")
        .value("fast", decoder_mode::fast, "fixed-point scaled max-log");

    const decoder_options defaults;
    py::class_<decoder_options>(module, "decoder_options",
                                "0 threads means one for each processor. Unless given, "
                                "sigma is estimated from each frame.")
        .def(py::init<decoder_mode, unsigned, bool, unsigned, std::optional<double>>(),
             py::kw_only(), "mode"_a = defaults.mode,
             "max_iterations"_a = defaults.max_iterations,
             "early_exit"_a = defaults.early_exit, "threads"_a = defaults.threads,
             "sigma"_a = defaults.sigma)
        .def_readwrite("mode", &decoder_options::mode)
        .def_readwrite("max_iterations", &decoder_options::max_iterations)
        .def_readwrite("early_exit", &decoder_options::early_exit)
        .def_readwrite("threads", &decoder_options::threads)
        .def_readwrite("sigma", &decoder_options::sigma);

    py::class_<frame_report>(module, "frame_report", "How the decoding of a frame went.")
        .def_readonly("converged", &frame_report::converged,
                      "Both decoders agree on one codeword that fits the symbols.")
        .def_readonly("iterations", &frame_report::iterations)
        .def_readonly("sigma", &frame_report::sigma)
        .def_readonly("bad_symbols", &frame_report::bad_symbols,
                      "NaN or infinite, and so treated as erased.");

    py::class_<array_decoder>(module, "frame_decoder", "The iterative turbo decoder.")
        .def(py::init<const turbo_code&, const permutation&, const decoder_options&>(),
             "code"_a, "interleaver"_a, "options"_a = defaults)
        .def("decode", &array_decoder::decode, "frames"_a,
             "Return the bytes, one frame a row and MSB first, and a frame_report for "
             "each frame.");
}
