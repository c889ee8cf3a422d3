// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <functional>
#include <string>

namespace gr::blindturbo::bench {

constexpr double mega = 1e6;
constexpr double giga = 1e9;

//! For work on one thread the two agree, but processor time ignores other programs.
enum class timer { processor, wall };

double median_seconds(unsigned runs, const std::function<void()>& work,
                      timer clock = timer::processor);

//! Returns freed memory to the system, so that what follows pays for its own pages.
void release_memory();

//! The most memory that this process held since restart_memory_peak().
double peak_bytes();
void restart_memory_peak();

std::string processor_name();

//! Throws std::runtime_error: the time of a wrong result is worthless.
void require(bool condition, const std::string& complaint);

} // namespace gr::blindturbo::bench
