// SPDX-License-Identifier: GPL-3.0-or-later
#include "conversions.h"

#include <gnuradio/blindturbo/core/identification.h>

using namespace gr::blindturbo;
using namespace py::literals;

namespace {

//! By value: a reference into an optional would dangle once that is reset.
template <typename Value>
void def_hint(py::class_<identification_hints>& type, const char* name,
              Value identification_hints::*member, const char* doc = "")
{
    type.def_property(
        name, [member](const identification_hints& self) { return self.*member; },
        [member](identification_hints& self, Value value) {
            self.*member = std::move(value);
        },
        doc);
}

void bind_hints(py::module_& module)
{
    using hints = identification_hints;
    py::class_<hints> type(module, "identification_hints",
                           "What is already known. Each field given narrows the search.");
    type.def(py::init<decltype(hints::information_bits), decltype(hints::first),
                      decltype(hints::second), decltype(hints::pattern),
                      decltype(hints::tail), decltype(hints::marker),
                      decltype(hints::randomized), decltype(hints::inverted),
                      decltype(hints::offset), recovery_options>(),
             py::kw_only(), "information_bits"_a = py::none(), "first"_a = py::none(),
             "second"_a = py::none(), "pattern"_a = py::list(), "tail"_a = py::none(),
             "marker"_a = py::none(), "randomized"_a = py::none(),
             "inverted"_a = py::none(), "offset"_a = py::none(),
             "recovery"_a = recovery_options())
        .def_static("from_names", &hints::from_names, "preset"_a, "polynomials"_a = "",
                    "The hints in a preset's name and in polynomials; either may be ''.")
        .def_static("from_code", &hints::from_code, "code"_a,
                    "The hints that fix this code.")
        .def_readwrite("recovery", &hints::recovery)
        .def_readwrite("effort", &hints::effort);
    def_hint(type, "information_bits", &hints::information_bits);
    def_hint(type, "first", &hints::first);
    def_hint(type, "second", &hints::second);
    def_hint(type, "pattern", &hints::pattern, "Empty if unknown.");
    def_hint(type, "tail", &hints::tail);
    def_hint(type, "marker", &hints::marker, "None if unknown; empty if there is none.");
    def_hint(type, "randomized", &hints::randomized);
    def_hint(type, "inverted", &hints::inverted);
    def_hint(type, "offset", &hints::offset);
}

} // namespace

void bind_identification(py::module_& module)
{
    module.attr("max_identification_symbols") = max_identification_symbols;
    bind_hints(module);

    using result = identification_result;
    py::class_<result>(module, "identification_result", "What identify() found, and why.")
        .def_readonly("found", &result::found,
                      "Code and framing are verified. See also recovery.success.")
        .def_readonly("code", &result::code)
        .def_readonly("preset", &result::preset, "The name of the equal preset, or ''.")
        .def_readonly("framing", &result::format)
        .def_readonly("frame_period", &result::frame_period, "Symbols, marker included.")
        .def_readonly("evidence", &result::evidence, "A sentence for each finding.")
        .def_readonly("reason", &result::reason, "Why nothing was found.")
        .def_readonly("recovery", &result::recovery)
        .def_readonly("symbols_used", &result::symbols_used)
        .def_readonly("seconds", &result::seconds);

    module.def(
        "identify",
        [](const input_array<float>& symbols, const identification_hints& hints,
           const py::object& progress) {
            const auto* data = symbols.data();
            const auto count = symbols.size();
            return without_gil(
                [&] { return identify(data, count, hints, to_progress(progress)); });
        },
        "symbols"_a, "hints"_a = identification_hints(), "progress"_a = py::none(),
        "Find the turbo code, framing and interleaver of a bare soft-symbol stream.");
}
