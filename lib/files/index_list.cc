// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/files.h>

#include "files/text_file.h"

#include <boost/algorithm/string/replace.hpp>

#include <algorithm>
#include <charconv>
#include <cmath>

namespace gr::blindturbo {
namespace {

constexpr std::string_view separators = " \t\f\v\x1A,;|=:\"'`[](){}";
constexpr std::string_view opening_brackets = "[({";

// A title may end in a number or two. A label is followed by a whole row of them.
constexpr std::size_t shortest_labelled_row = 8;

struct entry {
    std::int64_t value;
    std::size_t line;
};
using entry_list = std::vector<entry>;

[[noreturn]] void refuse(std::size_t line, const std::string& complaint)
{
    throw std::invalid_argument("line " + std::to_string(line) + ": " + complaint);
}

std::optional<double> to_number(std::string_view word)
{
    if (word.size() > 1 && word.front() == '+')
        word.remove_prefix(1);
    double value = 0;
    const auto* end = word.data() + word.size();
    const auto result = std::from_chars(word.data(), end, value);
    if (result.ec != std::errc() || result.ptr != end || !std::isfinite(value))
        return std::nullopt;
    return value;
}

std::vector<std::string_view> split_words(std::string_view line)
{
    std::vector<std::string_view> words;
    for (auto start = line.find_first_not_of(separators); start != line.npos;) {
        const auto end = line.find_first_of(separators, start);
        words.push_back(line.substr(start, end - start));
        start = line.find_first_not_of(separators, end);
    }
    return words;
}

//! Cuts off comments, and the `dtype=` with which NumPy ends an array.
std::string_view without_comment(std::string_view line)
{
    for (const auto* start : { "#", "%", "//", "dtype=" })
        line = line.substr(0, line.find(start));
    return line;
}

//! Before the first entry: nothing of a title, but the list in `pi[8] = {3, 1, ...`.
std::string_view without_heading(std::string_view line)
{
    const auto words = split_words(line);
    const auto label = std::find_if(words.rbegin(), words.rend(),
                                    [](auto word) { return !to_number(word); });
    if (label == words.rend() || *label == "...")
        return label == words.rend() ? line : *label;
    auto rest = line.substr(label->data() + label->size() - line.data());
    if (const auto assignment = rest.rfind('='); assignment != rest.npos)
        rest.remove_prefix(assignment);
    const auto bracket = rest.find_first_of(opening_brackets);
    const bool list_runs_on =
        bracket != rest.npos && rest.find_first_of("])}", bracket) == rest.npos;
    if (list_runs_on || split_words(rest).size() >= shortest_labelled_row)
        return rest;
    return {};
}

std::int64_t to_index(std::string_view word, std::size_t line)
{
    if (word == "...")
        refuse(line, "'...' stands for entries that were left out when it was printed");
    const auto number = to_number(word);
    if (!number)
        refuse(line, excerpt(word) + " is not a number");
    if (*number != std::floor(*number))
        refuse(line, excerpt(word) + " is not a whole number");
    if (*number == unknown_entry)
        refuse(line, "-1 marks an entry that a recovery did not find");
    if (*number < 0 || *number > max_information_bits)
        refuse(line, excerpt(word) + " is not an index from 0 to " +
                         std::to_string(max_information_bits));
    return static_cast<std::int64_t>(*number);
}

entry_list read_entries(std::string_view bytes)
{
    auto text = to_utf8(bytes);
    if (text.find('\0') != text.npos)
        throw std::invalid_argument("binary data, where a list of indices was expected");
    boost::replace_all(text, "\r\n", "\n");
    std::replace(text.begin(), text.end(), '\r', '\n');
    // No-break and zero-width spaces, as pasted from a web page.
    for (const auto* space : { "\xC2\xA0", "\xE2\x80\x8B", "\xEF\xBB\xBF" })
        boost::replace_all(text, space, " ");

    entry_list found;
    std::string_view rest = text;
    for (std::size_t number = 1; !rest.empty(); ++number) {
        const auto length = std::min(rest.find('\n'), rest.size());
        auto line = without_comment(rest.substr(0, length));
        rest.remove_prefix(std::min(length + 1, rest.size()));
        if (found.empty())
            line = without_heading(line);
        for (const auto word : split_words(line))
            found.push_back({ to_index(word, number), number });
    }
    if (found.empty())
        throw std::invalid_argument("no indices found; expected one row or one column of "
                                    "numbers, with no text beside them");
    return found;
}

//! Whether each line is a running number and an entry, as a table with its row labels.
bool is_numbered(const entry_list& list)
{
    if (list.size() < 4 || list.size() % 2 != 0 || list[0].value > 1)
        return false;
    for (std::size_t i = 0; i < list.size(); i += 2)
        if (list[i].line != list[i + 1].line ||
            list[i].value != list[0].value + static_cast<std::int64_t>(i / 2) ||
            (i > 0 && list[i].line == list[i - 1].line))
            return false;
    return true;
}

entry_list without_row_labels(const entry_list& list)
{
    // A column that has no name is headed `0` by pandas.
    const entry_list rows(list.begin() + (list[0].value == 0 ? list.size() % 2 : 0),
                          list.end());
    if (!is_numbered(rows))
        return list;
    entry_list column;
    for (std::size_t i = 1; i < rows.size(); i += 2)
        column.push_back(rows[i]);
    return column;
}

entry_list without_counts(const entry_list& list, std::size_t expected_length)
{
    const auto size = static_cast<std::int64_t>(list.size());
    if (size > 2 && list[0].value * list[1].value == size - 2) {
        // A bare permutation can begin this way too, but it has no repeated entry.
        const bool repeats = std::any_of(list.begin() + 1, list.end(), [&](auto other) {
            return other.value == list[0].value;
        });
        if (repeats && list[0].value == 1)
            return { list.begin() + 2, list.end() };
        if (repeats && list[0].line != list[1].line)
            refuse(list[0].line, "this AFF3CT file has " + std::to_string(list[0].value) +
                                     " interleavers, and a link uses only one");
    }
    const bool count_or_column_name = list[0].value == size - 1 || list[0].value == 0;
    if (expected_length > 0 && list.size() == expected_length + 1 &&
        list[0].line != list[1].line && count_or_column_name)
        return { list.begin() + 1, list.end() };
    return list;
}

permutation to_permutation(const entry_list& list)
{
    const bool has_zero =
        std::any_of(list.begin(), list.end(), [](auto each) { return each.value == 0; });
    const std::size_t base = has_zero ? 0 : 1;
    std::vector<const entry*> seen(list.size());
    permutation result;
    for (const auto& each : list) {
        const std::size_t index = each.value - base;
        const auto subject = "not a permutation: " + std::to_string(each.value);
        if (index >= list.size())
            refuse(each.line, subject + " is too large for a list of " +
                                  std::to_string(list.size()) + " entries");
        if (seen[index] != nullptr)
            refuse(each.line, subject + " occurs twice, first on line " +
                                  std::to_string(seen[index]->line));
        seen[index] = &each;
        result.push_back(static_cast<std::int32_t>(index));
    }
    return result;
}

} // namespace

permutation parse_index_list(std::string_view text, std::size_t length)
{
    auto result =
        to_permutation(without_counts(without_row_labels(read_entries(text)), length));
    if (length > 0 && result.size() != length)
        throw std::invalid_argument("the list has " + std::to_string(result.size()) +
                                    " entries, but K is " + std::to_string(length));
    return result;
}

std::string format_index_list(const permutation& entries, index_format format)
{
    validate_permutation(entries, entries.size());
    const bool aff3ct = format == index_format::aff3ct;
    std::string text = aff3ct ? "1\n\n" + std::to_string(entries.size()) + "\n\n" : "";
    for (std::size_t i = 0; i < entries.size(); ++i) {
        text += std::to_string(entries[i]);
        text += aff3ct && i + 1 < entries.size() ? ' ' : '\n';
    }
    return text;
}

void save_index_list(const std::string& path, const permutation& entries,
                     index_format format)
{
    write_atomically(path, format_index_list(entries, format));
}

} // namespace gr::blindturbo
