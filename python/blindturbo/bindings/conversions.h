// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/crc.h>
#include <gnuradio/blindturbo/core/recovery.h>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <set>

namespace py = pybind11;

namespace gr::blindturbo {

template <typename T>
using input_array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <typename T>
py::array_t<T> to_array(const std::vector<T>& values)
{
    return py::array_t<T>(values.size(), values.data());
}

template <typename T>
py::array_t<T> to_rows(const std::vector<T>& values, std::size_t row_length)
{
    return py::array_t<T>({ values.size() / row_length, row_length }, values.data());
}

//! A getter that returns a vector member as an array.
template <typename Owner, typename T>
auto array_getter(std::vector<T> Owner::*member)
{
    return [member](const Owner& owner) { return to_array(owner.*member); };
}

//! `array` holds one frame a row, or whole frames back to back.
inline std::size_t count_frames(const py::array& array, std::size_t length)
{
    const std::size_t size = array.size();
    const bool rows_fit =
        array.ndim() == 1 ||
        (array.ndim() == 2 && static_cast<std::size_t>(array.shape(1)) == length);
    if (!rows_fit || size % length != 0)
        throw py::value_error("expected whole frames of " + std::to_string(length) +
                              " values, but the array has the shape " +
                              std::string(py::str(array.attr("shape"))));
    return size / length;
}

inline frames_view to_frames(const input_array<float>& symbols, const turbo_code& code)
{
    code.validate();
    const auto length = code.frame_length();
    return { symbols.data(), count_frames(symbols, length), length };
}

//! A crc, or text as parse_crc() reads it. None means `auto`.
inline std::optional<crc> to_crc(const py::object& given)
{
    if (given.is_none())
        return std::nullopt;
    if (!py::isinstance<py::str>(given) && !py::isinstance<crc>(given))
        throw py::type_error("a CRC is text, such as 'ccsds' or '0x1021', or a crc");
    return parse_crc(std::string(py::str(given)));
}

//! Python has None where a link has no CRC.
inline std::optional<crc> if_any(const crc& check)
{
    return check ? std::optional(check) : std::nullopt;
}

inline void raise_pending_signal()
{
    if (PyErr_CheckSignals() != 0)
        throw py::error_already_set();
}

//! Runs `work` while other Python threads run too.
template <typename Work>
auto without_gil(Work work)
{
    const py::gil_scoped_release released;
    return work();
}

//! Claims an object that serves one thread at a time. Make and end it with the GIL held.
class exclusive_use
{
public:
    explicit exclusive_use(const void* object) : d_object(object)
    {
        if (!s_claimed.insert(object).second)
            throw std::runtime_error("this object is already in use by another call");
    }
    exclusive_use(const exclusive_use&) = delete;
    ~exclusive_use() { s_claimed.erase(d_object); }

private:
    static inline std::set<const void*> s_claimed;
    const void* d_object;
};

/*!
 * Lets Ctrl-C through, and calls `callback` unless it is None. Taking the GIL can cost
 * milliseconds, so this happens only as often as a person would notice.
 */
inline progress_callback to_progress(const py::object& callback)
{
    using clock = std::chrono::steady_clock;
    return [&callback, next = clock::time_point()](const recovery_progress& now) mutable {
        if (clock::now() < next)
            return true;
        const py::gil_scoped_acquire held;
        raise_pending_signal();
        if (!callback.is_none() && callback(recovery_progress(now)).is(py::bool_(false)))
            return false;
        next = clock::now() + std::chrono::milliseconds(50);
        return true;
    };
}

} // namespace gr::blindturbo
