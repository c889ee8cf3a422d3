// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <boost/thread/thread.hpp>

#include <chrono>

namespace gr::blindturbo {

using steady = std::chrono::steady_clock;

//! While one exists, stopping the flowgraph does not throw this thread out of a wait.
using uninterrupted = boost::this_thread::disable_interruption;

//! A block that has not moved for so long is not waited for. Longer would suit slower
//! handlers, and stall more for one that hangs.
constexpr std::chrono::seconds presumed_stuck{ 5 };

//! A short sleep that stopping the flowgraph interrupts.
inline void pause_briefly()
{
    boost::this_thread::sleep_for(boost::chrono::milliseconds(1));
}

} // namespace gr::blindturbo
