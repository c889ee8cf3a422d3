// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/files.h>

#include <vector>

// What lists and tables of indices have in common. Complaints are std::invalid_argument,
// and begin with the number of the line.
namespace gr::blindturbo {

constexpr std::string_view index_separators = " \t\f\v\x1A,;|=:\"'`[](){}";

//! A line of a file, or a part of one.
struct located_text {
    std::string_view text;
    std::size_t line = 0;
};

struct index_entry {
    std::int64_t value;
    std::size_t line;
};
using entry_list = std::vector<index_entry>;

[[noreturn]] void refuse_line(std::size_t line, const std::string& complaint);

std::vector<std::string_view> split_words(std::string_view line,
                                          std::string_view separators = index_separators);

//! Cuts off comments, and the `dtype=` with which NumPy ends an array.
std::string_view without_comment(std::string_view line);

bool is_number(std::string_view word);

//! Whether it is a mistyped number, or what programs write for one that is missing.
bool looks_damaged(std::string_view word);

index_entry to_entry(std::string_view word, std::size_t line);

/*!
 * A damaged first entry passes for a heading, and what follows may still be a
 * permutation. So this refuses a `heading` that stands where one entry is missing, or
 * that looks like a damaged cell. A `length` of 0 is unknown.
 */
void check_heading(const located_text& heading, const entry_list& list,
                   std::size_t length);

//! Whether the list lacks just one entry: of `length`, or else of those in its range.
bool lacks_one_entry(const entry_list& list, std::size_t length);

//! The entries may count from zero or from one.
permutation to_permutation(const entry_list& list);

} // namespace gr::blindturbo
