// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <mutex>

namespace gr::blindturbo {

//! A value that one thread changes while others ask for copies of it.
template <typename T>
class guarded
{
public:
    T get() const
    {
        const std::lock_guard lock(d_mutex);
        return d_value;
    }

    void set(T value)
    {
        update([&](T& held) { held = std::move(value); });
    }

    template <typename Change>
    auto update(const Change& change)
    {
        const std::lock_guard lock(d_mutex);
        return change(d_value);
    }

private:
    mutable std::mutex d_mutex;
    T d_value{};
};

} // namespace gr::blindturbo
