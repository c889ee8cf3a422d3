// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::blindturbo::kernels {

//! The names, as instruction_set() has them, of the sets that were built and that this
//! processor has: each once, best first.
std::vector<std::string> instruction_sets();

//! While it lives, every kernel runs on the named set. For tests and benchmarks.
class forced_instruction_set
{
public:
    //! Throws std::invalid_argument unless `name` is among instruction_sets().
    explicit forced_instruction_set(const std::string& name);
    ~forced_instruction_set();
    forced_instruction_set(const forced_instruction_set&) = delete;
    forced_instruction_set& operator=(const forced_instruction_set&) = delete;

private:
    std::string d_previous;
};

} // namespace gr::blindturbo::kernels
