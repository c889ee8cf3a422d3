// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/modulation.h>

#include <pybind11/pybind11.h>

#include <optional>

namespace gr::blindturbo {

//! None, a modulation or its name. An implicit conversion would not list the names.
inline std::optional<modulation> to_modulation(const pybind11::object& given)
{
    if (given.is_none())
        return std::nullopt;
    return parse_modulation(pybind11::str(given));
}

} // namespace gr::blindturbo
