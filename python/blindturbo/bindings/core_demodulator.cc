// SPDX-License-Identifier: GPL-3.0-or-later
#include "conversions.h"
#include "marks.h"
#include "modulation_hint.h"

#include <gnuradio/blindturbo/core/demodulator.h>

#include <pybind11/complex.h>

#include <utility>

using namespace gr::blindturbo;
using namespace py::literals;

namespace {

// Ctrl-C is noticed between this many samples, each time at the cost of taking the GIL.
constexpr std::size_t samples_between_signals = std::size_t{ 1 } << 20;

//! Gathers what the core delivers without the GIL, and hands it over afterwards.
class array_demodulator
{
public:
    array_demodulator(const demodulator_options& options, py::object on_stretch)
        : d_on_stretch(std::move(on_stretch)),
          d_core(options, [this](const signal_stretch& stretch, const float* symbols) {
              d_stretches.push_back(stretch);
              d_symbols.insert(d_symbols.end(), symbols, symbols + stretch.symbols);
          })
    {
    }

    template <typename Sample>
    py::array_t<float> push(const input_array<Sample>& samples)
    {
        // Columns of I and Q would otherwise pass for real samples.
        if (samples.ndim() != 1)
            throw py::value_error(
                "expected one row of complex or real samples, but the array has the "
                "shape " +
                std::string(py::str(samples.attr("shape"))));
        const Sample* data = samples.data();
        const std::size_t size = samples.size();
        for (std::size_t done = 0; done < size; done += samples_between_signals) {
            raise_pending_signal();
            const std::size_t count = std::min(samples_between_signals, size - done);
            const exclusive_use claim(this);
            without_gil([&] { d_core.push(data + done, count); });
        }
        return hand_over(d_on_stretch);
    }

    void mark(std::uint64_t place, const time_tuple& time, std::optional<double> rate,
              std::optional<double> frequency)
    {
        const exclusive_use claim(this);
        d_core.mark(make_mark(place, time, rate, frequency));
    }

    py::array_t<float> flush()
    {
        run(&demodulator::flush);
        return hand_over(d_on_stretch);
    }

    py::array_t<float> finish()
    {
        run(&demodulator::finish);
        // The handler often refers to our owner, in a cycle that Python cannot see.
        return hand_over(std::exchange(d_on_stretch, py::none()));
    }

    demodulator_report report() const
    {
        const exclusive_use claim(this);
        return d_core.report();
    }

private:
    void run(void (demodulator::*work)())
    {
        const exclusive_use claim(this);
        without_gil([&] { (d_core.*work)(); });
    }

    py::array_t<float> hand_over(const py::object& on_stretch)
    {
        auto symbols = to_array(std::exchange(d_symbols, {}));
        for (const signal_stretch& stretch : std::exchange(d_stretches, {}))
            if (!on_stretch.is_none())
                on_stretch(signal_stretch(stretch));
        return symbols;
    }

    py::object d_on_stretch;
    std::vector<signal_stretch> d_stretches;
    std::vector<float> d_symbols;
    demodulator d_core;
};

void bind_modulation(py::module_& module)
{
    py::enum_<modulation> type(module, "modulation",
                               "How bits are put on a carrier. Its name, as str() gives "
                               "it, serves wherever a modulation is asked for.");
    type.value("pm", modulation::pm, "PCM/PM/NRZ")
        .value("pm_biphase", modulation::pm_biphase, "PCM/PM/bi-phase")
        .value("psk_pm", modulation::psk_pm, "PCM/PSK/PM, on a subcarrier")
        .value("bpsk", modulation::bpsk)
        .value("qpsk", modulation::qpsk)
        .value("oqpsk", modulation::oqpsk)
        .def(py::init(&parse_modulation), "name"_a);
    // def() would only add an overload to the enumeration's own.
    type.attr("__str__") = py::cpp_function(&modulation_name, py::is_method(type));
    py::implicitly_convertible<py::str, modulation>();

    module.def("modulation_names", &modulation_names, "The name of each modulation.");
    module.def("has_residual_carrier", &has_residual_carrier, "modulation"_a);
    module.def("bits_per_symbol", &bits_per_symbol, "modulation"_a);
}

void bind_signal(py::module_& module)
{
    using signal = signal_parameters;
    py::class_<signal>(
        module, "signal_parameters",
        "What is measured of a signal. Rates and frequencies are in hertz.")
        .def_readonly("modulation", &signal::scheme)
        .def_readonly("symbol_rate", &signal::symbol_rate, "A QPSK symbol is two bits.")
        .def_readonly("carrier_offset", &signal::carrier_offset,
                      "From the centre of the band; in audio, from 0 Hz.")
        .def_readonly("doppler_rate", &signal::doppler_rate, "In hertz a second.")
        .def_readonly("subcarrier", &signal::subcarrier, "0 if there is none.")
        .def_readonly("roll_off", &signal::roll_off,
                      "Of root-raised-cosine pulses; 0 for rectangular ones.")
        .def_readonly("esn0_db", &signal::esn0_db, "Of a whole symbol.")
        .def("__repr__", [](const signal& self) {
            return py::str("<signal_parameters {}: {:.1f} Bd at {:+.1f} Hz, "
                           "Es/N0 {:.1f} dB>")
                .format(self.scheme, self.symbol_rate, self.carrier_offset, self.esn0_db);
        });

    py::enum_<lock_state>(module, "lock_state")
        .value("acquired", lock_state::acquired, "the first stretch of a lock")
        .value("locked", lock_state::locked)
        .value("lost", lock_state::lost, "no symbols; it starts where the last ended");

    using stretch = signal_stretch;
    py::class_<stretch>(module, "signal_stretch",
                        "A few thousand soft symbols in a row, and how they were found.")
        .def_readonly("state", &stretch::state)
        .def_readonly("start", &stretch::start, "Seconds from the first sample.")
        .def_readonly("duration", &stretch::duration)
        .def_readonly("first_symbol", &stretch::first_symbol,
                      "How many soft symbols came before.")
        .def_readonly("symbols", &stretch::symbols)
        .def_readonly("signal", &stretch::signal)
        .def_property_readonly(
            "marks", [](const stretch& self) { return self.marks; },
            "What mark() was told, at its first soft symbol and at each change.")
        .def("__repr__", [](const stretch& self) {
            return py::str("<signal_stretch {}: {} symbols from {:.3f} s>")
                .format(py::cast(self.state).attr("name"), self.symbols, self.start);
        });
}

void bind_report(py::module_& module)
{
    using report = demodulator_report;
    py::class_<report>(module, "demodulator_report", "How a recording has fared so far.")
        .def_property_readonly(
            "signal", [](const report& self) { return self.signal; },
            "The kind of signal that gave most symbols, or None without a lock.")
        .def_readonly("reason", &report::reason, "Why there is no signal.")
        .def_readonly("samples", &report::samples)
        .def_readonly("bad_samples", &report::bad_samples,
                      "NaN or infinite, and so taken as 0.")
        .def_readonly("symbols", &report::symbols)
        .def_readonly("locks", &report::locks)
        .def_readonly("locked_seconds", &report::locked_seconds)
        .def_readonly("held_seconds", &report::held_seconds,
                      "Of the latest samples, which wait for more.")
        .def("__repr__", [](const report& self) {
            return py::str("<demodulator_report: {} symbols from {} samples, {}>")
                .format(self.symbols, self.samples,
                        self.signal ? py::cast(*self.signal) : py::cast(self.reason));
        });
}

} // namespace

void bind_demodulator(py::module_& module)
{
    bind_modulation(module);
    bind_signal(module);
    bind_report(module);
    py::class_<array_demodulator>(
        module, "demodulator",
        "Samples of a receiver in; soft symbols out, one for each coded bit. It finds "
        "the signal itself, and each hint narrows the search. Before a call returns its "
        "symbols, it calls on_stretch(stretch) for each stretch of them and loss of "
        "lock.")
        .def(py::init([](double sample_rate, const py::object& scheme,
                         std::optional<double> symbol_rate,
                         std::optional<double> carrier_offset, py::object on_stretch) {
                 return std::make_unique<array_demodulator>(
                     demodulator_options{ sample_rate, to_modulation(scheme), symbol_rate,
                                          carrier_offset },
                     std::move(on_stretch));
             }),
             "sample_rate"_a, "modulation"_a = py::none(), "symbol_rate"_a = py::none(),
             "carrier_offset"_a = py::none(), "on_stretch"_a = py::none())
        .def(
            "push",
            [](array_demodulator& self, const py::object& given) {
                const py::array samples = given;
                return samples.dtype().kind() == 'c'
                           ? self.push<std::complex<float>>(samples)
                           : self.push<float>(samples);
            },
            "samples"_a,
            "Take complex samples, or real ones such as audio, in pieces of any size. "
            "Return the soft symbols that are new, which lag by seconds.")
        .def("mark", &array_demodulator::mark, "place"_a, py::kw_only(),
             "time"_a = py::none(), "rate"_a = py::none(), "frequency"_a = py::none(),
             "Give the time, rate or frequency at a sample that is yet to be pushed.")
        .def("flush", &array_demodulator::flush,
             "At a pause, return the soft symbols that were held. More samples may "
             "follow.")
        .def("finish", &array_demodulator::finish,
             "End the stream, and return the soft symbols that were held.")
        .def("report", &array_demodulator::report);
}
