// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/pybind11.h>

namespace py = pybind11;

PYBIND11_MODULE(blindturbo_python, module)
{
    // Registers the base classes of the blocks.
    py::module_::import("gnuradio.gr");

    // The core first: the blocks take its types as arguments.
    (void)module;
}
