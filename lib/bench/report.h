// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace gr::blindturbo::bench {

struct target {
    double bound;
    bool is_minimum;
};

constexpr target at_least(double bound) { return { bound, true }; }
constexpr target at_most(double bound) { return { bound, false }; }

struct figure {
    std::string name;
    double value;
    std::string unit;
    std::optional<target> goal = std::nullopt;

    bool meets_goal() const;
};

//! Prints each figure as it comes, or all of them as JSON at the end.
class report
{
public:
    explicit report(bool as_json);

    void begin(const std::string& benchmark, const std::string& method);
    void add(const figure& result);

    //! The current benchmark got a wrong result, so its figures mean nothing.
    void fail(const std::string& reason);

    //! Returns whether no benchmark failed. A missed target is no failure.
    bool finish() const;

private:
    struct section {
        std::string name;
        std::string method;
        std::vector<std::pair<figure, std::string>> figures; //!< with instruction sets
        std::string error;
    };

    void print_json() const;

    bool d_as_json;
    std::vector<section> d_sections;
};

} // namespace gr::blindturbo::bench
