// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/measure.h"

#include <malloc.h>

#include <algorithm>
#include <ctime>
#include <fstream>
#include <stdexcept>
#include <vector>

namespace gr::blindturbo::bench {
namespace {

double now(timer clock)
{
    timespec time{};
    clock_gettime(clock == timer::wall ? CLOCK_MONOTONIC : CLOCK_PROCESS_CPUTIME_ID,
                  &time);
    return time.tv_sec + time.tv_nsec / giga;
}

//! The value on the first `key: value` line, or nothing.
std::string field(const char* path, const std::string& key)
{
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);) {
        const auto value = line.find_first_not_of(" \t:", key.size());
        if (line.compare(0, key.size(), key) == 0 && value != std::string::npos)
            return line.substr(value);
    }
    return {};
}

} // namespace

double median_seconds(unsigned runs, const std::function<void()>& work, timer clock)
{
    std::vector<double> times;
    for (unsigned run = 0; run < runs; ++run) {
        const auto start = now(clock);
        work();
        times.push_back(now(clock) - start);
    }
    std::sort(times.begin(), times.end());
    return times[runs / 2];
}

void release_memory() { malloc_trim(0); }

double peak_bytes()
{
    const auto kibibytes = field("/proc/self/status", "VmHWM");
    require(!kibibytes.empty(), "/proc/self/status does not show the peak of memory");
    return std::stod(kibibytes) * 1024;
}

void restart_memory_peak()
{
    release_memory();
    constexpr int reset_peak = 5; // see proc(5)
    std::ofstream control("/proc/self/clear_refs");
    control << reset_peak << std::flush;
    require(control.good(), "cannot reset the peak of memory in /proc/self/clear_refs");
}

std::string processor_name()
{
    const auto name = field("/proc/cpuinfo", "model name");
    return name.empty() ? "unknown processor" : name;
}

void require(bool condition, const std::string& complaint)
{
    if (!condition)
        throw std::runtime_error(complaint);
}

} // namespace gr::blindturbo::bench
