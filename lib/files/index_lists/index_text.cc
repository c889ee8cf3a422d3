// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/index_lists/index_text.h"

#include "files/text_file.h"

#include <boost/algorithm/string/predicate.hpp>

#include <cmath>

namespace gr::blindturbo {
namespace {

//! What a spreadsheet shows where a formula fails.
bool starts_with_error_value(std::string_view text)
{
    for (const auto* value :
         { "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#DIV/0!" })
        if (boost::starts_with(text, value))
            return true;
    return false;
}

bool starts_comment(std::string_view line, std::size_t at)
{
    const bool is_percentage = line[at] == '%' && at > 0 &&
                               is_number(line.substr(at - 1, 1)) &&
                               line.find_first_of(",;\t\"", at) == at + 1;
    return !is_percentage && !starts_with_error_value(line.substr(at));
}

} // namespace

void refuse_line(std::size_t line, const std::string& complaint)
{
    throw std::invalid_argument("line " + std::to_string(line) + ": " + complaint);
}

std::vector<std::string_view> split_words(std::string_view line,
                                          std::string_view separators)
{
    std::vector<std::string_view> words;
    for (auto start = line.find_first_not_of(separators); start != line.npos;) {
        const auto end = line.find_first_of(separators, start);
        words.push_back(line.substr(start, end - start));
        start = line.find_first_not_of(separators, end);
    }
    return words;
}

std::string_view without_comment(std::string_view line)
{
    for (const auto* start : { "#", "%", "//", "dtype=" })
        if (const auto at = line.find(start); at != line.npos && starts_comment(line, at))
            line = line.substr(0, at);
    return line;
}

bool is_number(std::string_view word)
{
    return std::isfinite(parse_number(word).value_or(NAN));
}

bool looks_damaged(std::string_view word)
{
    for (const auto* missing : { "n/a", "na", "<na>", "null", "none", "?", "o" })
        if (boost::iequals(word, missing))
            return true;
    constexpr std::size_t longest_typo = 3; // longer ones may be titles, such as 3GPP
    return starts_with_error_value(word) ||
           (!is_number(word) && (parse_number(word) || (word.size() <= longest_typo &&
                                                        is_number(word.substr(0, 1)))));
}

index_entry to_entry(std::string_view word, std::size_t line)
{
    if (word.empty())
        refuse_line(line, "a cell is empty, where a number was expected");
    if (word == "...")
        refuse_line(line,
                    "'...' stands for entries that were left out when it was printed");
    const auto number = parse_number(word).value_or(NAN);
    if (!std::isfinite(number))
        refuse_line(line, excerpt(word) + " is not a number");
    if (number != std::floor(number))
        refuse_line(line, excerpt(word) + " is not a whole number");
    if (number == unknown_entry)
        refuse_line(line, "-1 marks an entry that a recovery did not find");
    if (number < 0 || number > max_information_bits)
        refuse_line(line, excerpt(word) + " is not an index from 0 to " +
                              std::to_string(max_information_bits));
    return { static_cast<std::int64_t>(number), line };
}

bool lacks_one_entry(const entry_list& list, std::size_t length)
{
    if (length > 0)
        return list.size() + 1 == length;
    const auto [least, most] = std::minmax_element(
        list.begin(), list.end(), [](auto a, auto b) { return a.value < b.value; });
    const auto size = static_cast<std::int64_t>(list.size());
    return size > 0 && most->value == size + std::min<std::int64_t>(least->value, 1);
}

void check_heading(const located_text& heading, const entry_list& list,
                   std::size_t length)
{
    if (heading.text.empty())
        return;
    if (lacks_one_entry(list, length))
        refuse_line(heading.line, excerpt(heading.text) + " is not a number, and the " +
                                      std::to_string(list.size()) +
                                      " entries after it are one too few");
    if (length == 0 && looks_damaged(heading.text))
        refuse_line(heading.line,
                    excerpt(heading.text) +
                        " is not a number; if it is a heading, give the length K");
}

permutation to_permutation(const entry_list& list)
{
    const bool has_zero =
        std::any_of(list.begin(), list.end(), [](auto each) { return each.value == 0; });
    const std::size_t base = has_zero ? 0 : 1;
    std::vector<const index_entry*> seen(list.size());
    permutation result;
    for (const auto& each : list) {
        const std::size_t index = each.value - base;
        const auto subject = "not a permutation: " + std::to_string(each.value);
        if (index >= list.size())
            refuse_line(each.line, subject + " is too large for a list of " +
                                       std::to_string(list.size()) + " entries");
        if (seen[index] != nullptr)
            refuse_line(each.line, subject + " occurs twice, first on line " +
                                       std::to_string(seen[index]->line));
        seen[index] = &each;
        result.push_back(static_cast<std::int32_t>(index));
    }
    return result;
}

} // namespace gr::blindturbo
