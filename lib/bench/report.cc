// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/report.h"

#include "bench/measure.h"

#include <gnuradio/blindturbo/core/instruction_set.h>

#include <nlohmann/json.hpp>

#include <algorithm>
#include <cstdio>
#include <iostream>
#include <thread>

namespace gr::blindturbo::bench {

bool figure::meets_goal() const
{
    return !goal || (goal->is_minimum ? value >= goal->bound : value <= goal->bound);
}

report::report(bool as_json) : d_as_json(as_json)
{
    if (!as_json)
        std::cout << processor_name() << ", " << std::thread::hardware_concurrency()
                  << " processors, " << instruction_set()
                  << "; one thread unless stated\n";
}

void report::begin(const std::string& benchmark, const std::string& method)
{
    d_sections.push_back({ benchmark, method, {}, {} });
    if (d_as_json)
        std::cerr << benchmark << "...\n";
    else
        std::cout << '\n' << benchmark << ": " << method << std::endl;
}

void report::add(const figure& result)
{
    d_sections.back().figures.emplace_back(result, instruction_set());
    if (d_as_json)
        return;
    std::printf("  %-46s %-11s %9.4g %s", result.name.c_str(), instruction_set().c_str(),
                result.value, result.unit.c_str());
    if (result.goal)
        std::printf("  (target %s %g: %s)",
                    result.goal->is_minimum ? ">=" : "<=", result.goal->bound,
                    result.meets_goal() ? "met" : "MISSED");
    std::cout << std::endl;
}

void report::fail(const std::string& reason)
{
    d_sections.back().error = reason;
    std::cerr << d_sections.back().name << " FAILED: " << reason << '\n';
}

bool report::finish() const
{
    if (d_as_json)
        print_json();
    return std::all_of(d_sections.begin(), d_sections.end(),
                       [](const section& part) { return part.error.empty(); });
}

void report::print_json() const
{
    using json = nlohmann::ordered_json;
    json benchmarks = json::object();
    for (const auto& part : d_sections) {
        json figures = json::array();
        for (const auto& [result, instructions] : part.figures) {
            json entry{ { "name", result.name },
                        { "instruction_set", instructions },
                        { "value", result.value },
                        { "unit", result.unit } };
            if (result.goal) {
                entry[result.goal->is_minimum ? "at_least" : "at_most"] =
                    result.goal->bound;
                entry["met"] = result.meets_goal();
            }
            figures.push_back(entry);
        }
        benchmarks[part.name] = { { "method", part.method },
                                  { "figures", figures },
                                  { "error",
                                    part.error.empty() ? json() : json(part.error) } };
    }
    const json whole{ { "processor", processor_name() },
                      { "processors", std::thread::hardware_concurrency() },
                      { "instruction_set", instruction_set() },
                      { "benchmarks", benchmarks } };
    std::cout << whole.dump(2) << '\n';
}

} // namespace gr::blindturbo::bench
