// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/index_lists/index_table.h"
#include "files/text_file.h"

#include <boost/algorithm/string/replace.hpp>

#include <algorithm>

namespace gr::blindturbo {
namespace {

constexpr std::string_view opening_brackets = "[({";

// A title may end in a number or two. A label is followed by a whole row of them.
constexpr std::size_t shortest_labelled_row = 8;

std::string plain_text(std::string_view bytes)
{
    auto text = to_utf8(bytes);
    if (text.find('\0') != text.npos)
        throw std::invalid_argument("binary data, where a list of indices was expected");
    boost::replace_all(text, "\r\n", "\n");
    std::replace(text.begin(), text.end(), '\r', '\n');
    // No-break and zero-width spaces, as pasted from a web page.
    for (const auto* space : { "\xC2\xA0", "\xE2\x80\x8B", "\xEF\xBB\xBF" })
        boost::replace_all(text, space, " ");
    // Full-width digits, as East Asian keyboards type them.
    for (char digit = 0; digit < 10; ++digit)
        boost::replace_all(text,
                           std::string{ '\xEF', '\xBC', static_cast<char>(0x90 + digit) },
                           std::to_string(digit));
    return text;
}

std::vector<located_text> split_lines(std::string_view text)
{
    std::vector<located_text> lines;
    for (std::size_t number = 1; !text.empty(); ++number) {
        const auto length = std::min(text.find('\n'), text.size());
        if (length > 0)
            lines.push_back({ text.substr(0, length), number });
        text.remove_prefix(std::min(length + 1, text.size()));
    }
    return lines;
}

//! The last word of a line that is not a number; empty if there is none.
std::string_view last_label(std::string_view line)
{
    const auto words = split_words(line);
    const auto label = std::find_if_not(words.rbegin(), words.rend(), is_number);
    return label == words.rend() ? "" : *label;
}

//! Of a line before the first entry: nothing of a title, but the list in `pi[8] = {3, 1`.
std::string_view after_label(std::string_view line, std::string_view label)
{
    if (label == "...")
        return label;
    auto rest = line.substr(label.data() + label.size() - line.data());
    if (const auto assignment = rest.rfind('='); assignment != rest.npos)
        rest.remove_prefix(assignment);
    const auto bracket = rest.find_first_of(opening_brackets);
    const bool list_runs_on =
        bracket != rest.npos && rest.find_first_of("])}", bracket) == rest.npos;
    if (list_runs_on || split_words(rest).size() >= shortest_labelled_row)
        return rest;
    return {};
}

struct headed_list {
    located_text heading;           //!< the last word before the entries
    bool heading_ends_line = false; //!< like a column's name, and unlike K in K=40
    entry_list entries;
};

headed_list read_entries(const std::vector<located_text>& lines)
{
    headed_list found;
    for (const auto& [whole, number] : lines) {
        auto line = without_comment(whole);
        if (const auto label = found.entries.empty() ? last_label(line) : "";
            !label.empty()) {
            found.heading = { label, number };
            found.heading_ends_line = split_words(line).back() == label;
            line = after_label(line, label);
        }
        for (const auto word : split_words(line))
            found.entries.push_back(to_entry(word, number));
    }
    if (found.entries.empty())
        throw std::invalid_argument("no indices found; expected a list of numbers, or a "
                                    "table with a column of them");
    return found;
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
            refuse_line(list[0].line, "this AFF3CT file has " +
                                          std::to_string(list[0].value) +
                                          " interleavers, and a link uses only one");
    }
    if (size < 2 || list[0].line == list[1].line)
        return list;
    // Above a column, only the length tells a count, or pandas's name 0, from an entry.
    const bool is_count = list[0].value == size - 1;
    const bool heads_rows = size > 2 && list[1].line == list[2].line;
    if (expected_length > 0
            ? list.size() == expected_length + 1 && (is_count || list[0].value == 0)
            : is_count && heads_rows)
        return { list.begin() + 1, list.end() };
    return list;
}

//! If one entry is missing from a column, and one line in it has none, that is the place.
void check_gaps(const entry_list& list, std::size_t length)
{
    if (list.empty() || !lacks_one_entry(list, length) ||
        list.back().line - list.front().line != list.size())
        return;
    const auto gap = std::adjacent_find(
        list.begin(), list.end(), [](auto a, auto b) { return b.line == a.line + 2; });
    if (gap != list.end())
        refuse_line(gap->line + 1, "it has no entry, and the list is one too short");
}

//! A list whose 0 is lost counts from one. Then the place before it may show the damage.
void check_lost_zero(const std::vector<located_text>& lines, const entry_list& list)
{
    if (std::any_of(list.begin(), list.end(), [](auto each) { return each.value == 0; }))
        return;
    const auto first = std::find_if(lines.begin(), lines.end(), [&](const auto& each) {
        return each.line == list.front().line;
    });
    const auto refuse_cell = [](const located_text& cell) {
        refuse_line(cell.line, excerpt(cell.text) +
                                   " looks like a first entry that is empty or "
                                   "damaged; if it is none, give the length K");
    };
    const bool is_one_row = list.front().line == list.back().line;
    if (is_one_row &&
        (first->text.find_first_of(",;") == 0 || first->text.find("\"\"") == 0))
        refuse_cell(*first);
    if (first == lines.begin())
        return;
    const auto above = without_comment(first[-1].text);
    const auto words = split_words(above);
    if (above == "\"\"" || above == "-" || (!words.empty() && words.back() == "0"))
        refuse_cell(first[-1]);
}

permutation read_list(const std::vector<located_text>& lines, std::size_t length)
{
    const auto [heading, heading_ends_line, numbers] = read_entries(lines);
    const auto list = without_counts(numbers, length);
    check_gaps(list, length);
    check_heading(heading, list, length);
    if (length == 0)
        check_lost_zero(lines, list);
    auto entries = to_permutation(list);
    if (heading_ends_line && entries.size() > 1 &&
        std::is_sorted(entries.begin(), entries.end()) &&
        column_role_of(heading.text) == column_role::row_numbers)
        refuse_line(heading.line,
                    excerpt(heading.text) +
                        " heads row numbers, and no interleaver is beside them");
    return entries;
}

} // namespace

permutation parse_index_list(std::string_view text, std::size_t length)
{
    const auto plain = plain_text(text);
    const auto lines = split_lines(plain);
    const auto table = read_index_table(lines, length);
    auto result = table ? *table : read_list(lines, length);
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
