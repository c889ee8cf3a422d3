// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <stdexcept>
#include <string>
#include <string_view>

// Bad input throws std::invalid_argument, which says what was read and what was expected.
namespace gr::blindturbo {

//! The start of `text` in quotes, and in ASCII: Python refuses a message that is not
//! UTF-8.
inline std::string excerpt(std::string_view text, std::size_t longest = 24)
{
    std::string shown(text.substr(0, longest));
    std::replace_if(
        shown.begin(), shown.end(), [](char c) { return c < ' ' || c > '~'; }, '?');
    return "'" + shown + (text.size() > longest ? "...'" : "'");
}

//! Runs `work`, and puts `context`, such as a file's name, before any complaint.
template <typename Work>
auto in_context(const std::string& context, Work work)
{
    try {
        return work();
    } catch (const std::invalid_argument& error) {
        throw std::invalid_argument(context + ": " + error.what());
    }
}

inline void require_within(const std::string& name, std::size_t value, std::size_t low,
                           std::size_t high, const std::string& unit = "")
{
    if (value < low || value > high)
        throw std::invalid_argument(name + " is " + std::to_string(value) +
                                    "; expected " + std::to_string(low) + " to " +
                                    std::to_string(high) + unit);
}

} // namespace gr::blindturbo
