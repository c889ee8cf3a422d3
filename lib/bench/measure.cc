// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/measure.h"

#include <malloc.h>

#include <algorithm>
#include <chrono>
#include <fstream>
#include <stdexcept>
#include <vector>

namespace gr::blindturbo::bench {
namespace {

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

double median_seconds(unsigned runs, const std::function<void()>& work)
{
    using clock = std::chrono::steady_clock;
    std::vector<double> times;
    for (unsigned run = 0; run < runs; ++run) {
        const auto start = clock::now();
        work();
        times.push_back(std::chrono::duration<double>(clock::now() - start).count());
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
