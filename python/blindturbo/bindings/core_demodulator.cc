// SPDX-License-Identifier: GPL-3.0-or-later
#include "conversions.h"

#include <gnuradio/blindturbo/core/modulation.h>

using namespace gr::blindturbo;
using namespace py::literals;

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
        .def(py::init(&parse_modulation), "name"_a)
        .def("__str__", &modulation_name, py::prepend());
    py::implicitly_convertible<py::str, modulation>();

    module.def("modulation_names", &modulation_names, "The name of each modulation.");
    module.def("has_residual_carrier", &has_residual_carrier, "modulation"_a);
    module.def("bits_per_symbol", &bits_per_symbol, "modulation"_a);
}
