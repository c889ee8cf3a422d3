// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/pybind11.h>

#include <system_error>

namespace py = pybind11;

void bind_codes(py::module_& module);
void bind_decoding(py::module_& module);
void bind_recovery(py::module_& module);
void bind_streams(py::module_& module);

PYBIND11_MODULE(blindturbo_python, module)
{
    // Registers the base classes of the blocks.
    py::module_::import("gnuradio.gr");

    module.attr("__version__") = BLINDTURBO_VERSION;
    py::register_local_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(std::move(thrown));
        } catch (const std::system_error& error) {
            PyErr_SetObject(PyExc_OSError,
                            py::make_tuple(error.code().value(), error.what()).ptr());
        }
    });

    // The core first: the blocks take its types as arguments.
    bind_codes(module);
    bind_decoding(module);
    bind_recovery(module);
    bind_streams(module);
}
