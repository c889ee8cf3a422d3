// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/index_lists/index_table.h"

#include "files/index_lists/text_table.h"
#include "files/text_file.h"

#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/predicate.hpp>

#include <functional>

namespace gr::blindturbo {
namespace {

using column_list = std::vector<index_column>;

entry_list entries_of(const text_table& table, std::size_t place)
{
    entry_list entries;
    for (const auto& row : table.rows)
        entries.push_back(to_entry(row.cell(place), row.line));
    return entries;
}

std::optional<permutation> if_intact(const text_table& table, const index_column& column)
try {
    return to_permutation(entries_of(table, column.place));
} catch (const std::invalid_argument&) {
    return std::nullopt;
}

//! Whether it shuffles, or would without its damage. A cyclic shift also counts, mostly.
bool shuffles(const text_table& table, const index_column& column)
{
    const auto entries = if_intact(table, column);
    return entries ? !std::is_sorted(entries->begin(), entries->end()) : !column.counts;
}

template <typename Test>
column_list those(column_list columns, Test test)
{
    columns.erase(std::remove_if(columns.begin(), columns.end(), std::not_fn(test)),
                  columns.end());
    return columns;
}

column_list named(const column_list& columns, column_role role)
{
    return those(columns,
                 [&](const auto& each) { return column_role_of(each.name) == role; });
}

//! A column that counts from 0 or 1 shows whether a row is missing.
void check_row_numbers(const text_table& table, const index_column& column)
{
    const auto starts_low = [&](std::size_t row) {
        return row < table.rows.size() &&
               parse_number(table.rows[row].cell(column.place)).value_or(row + 2) <=
                   row + 1;
    };
    if (!starts_low(0) && !starts_low(1))
        return;
    const auto numbers = entries_of(table, column.place);
    const auto first = std::min<std::int64_t>(numbers[0].value, 1);
    for (std::size_t row = 0; row < numbers.size(); ++row)
        if (const std::int64_t expected = first + row; numbers[row].value != expected)
            refuse_line(numbers[row].line, "the row number is " +
                                               std::to_string(numbers[row].value) +
                                               ", which is out of sequence");
}

[[noreturn]] void refuse_ambiguity(const column_list& columns)
{
    const auto label = [](const index_column& column) {
        return std::to_string(column.place + 1) +
               (column.name.empty() ? "" : " (" + excerpt(column.name) + ")");
    };
    throw std::invalid_argument("columns " + label(columns[0]) + " and " +
                                label(columns[1]) +
                                " could each be the interleaver; head it 'permutation' "
                                "and the row numbers 'row', "
                                "or delete the other columns");
}

//! No column shuffles. Either one is badly damaged, or the interleaver is not there.
[[noreturn]] void refuse_row_numbers_alone(const text_table& table)
{
    if (table.width == 2 && table.columns.size() == 1)
        in_context("the table has row numbers, but no interleaver beside them", [&] {
            return to_permutation(entries_of(table, 1 - table.columns[0].place));
        });
    throw std::invalid_argument(
        "the table has row numbers, but no column that holds each index once");
}

//! No column shuffles. Whether the table is then the identity, and can be nothing else.
bool is_identity(const text_table& table)
{
    const auto is_intact = [&](const auto& each) { return if_intact(table, each); };
    const auto ends_empty = [](const table_row& row) { return row.cell(1).empty(); };
    const bool has_row_numbers = table.columns.size() == 2;
    // A column that is empty has its delimiter in the last row too.
    const bool is_list_with_commas =
        table.rows.back().cells.size() == 1 &&
        std::all_of(table.rows.begin(), table.rows.end(), ends_empty);
    return table.width == 2 && (has_row_numbers || is_list_with_commas) &&
           std::all_of(table.columns.begin(), table.columns.end(), is_intact);
}

//! The column with the interleaver, among those that shuffle and are all different.
index_column choose_entries(const text_table& table, const column_list& shuffling)
{
    // If the rows were sorted by the interleaver's entries, it is their column that
    // counts.
    const bool rows_may_be_sorted =
        named(shuffling, column_role::row_numbers).size() == shuffling.size();
    for (const auto& among :
         { shuffling, rows_may_be_sorted ? table.columns : column_list{} })
        if (const auto entries = named(among, column_role::entries); entries.size() == 1)
            return entries[0];
    if (shuffling.size() == 1)
        return shuffling[0];
    if (const auto unknown = named(shuffling, column_role::unknown);
        unknown.size() == 1 && named(shuffling, column_role::entries).empty())
        return unknown[0];
    if (!shuffling.empty()) {
        for (const auto& column : shuffling)
            to_permutation(entries_of(table, column.place)); // damage explains more
        refuse_ambiguity(shuffling);
    }
    if (is_identity(table))
        return table.columns.back();
    refuse_row_numbers_alone(table);
}

//! The column that says which row each entry is for, if the rows are out of order.
std::optional<index_column> choose_order(const text_table& table,
                                         const column_list& shuffling,
                                         const index_column& entries)
{
    const auto others =
        those(shuffling, [&](const auto& each) { return each.place != entries.place; });
    const auto in_order = those(table.columns, [&](const auto& each) {
        return each.place != entries.place && !shuffles(table, each);
    });
    const auto orders = named(others, column_role::row_numbers);
    const auto unknown = named(others, column_role::unknown);
    if (orders.empty() && !unknown.empty() && in_order.empty())
        refuse_ambiguity({ entries, unknown[0] });
    if (orders.empty())
        return std::nullopt;
    if (orders.size() > 1 || !named(in_order, column_role::row_numbers).empty())
        refuse_ambiguity({ entries, orders[0] });
    return orders[0];
}

//! Of columns that shuffle alike, as from 0 and from 1, only the first.
column_list shuffling_columns(const text_table& table)
{
    column_list found;
    std::vector<permutation> seen;
    for (const auto& column : table.columns) {
        const auto entries = if_intact(table, column);
        if (!shuffles(table, column))
            check_row_numbers(table, column);
        else if (!entries || std::count(seen.begin(), seen.end(), *entries) == 0 ||
                 column_role_of(column.name) == column_role::row_numbers)
            found.push_back(column);
        if (entries)
            seen.push_back(*entries);
    }
    return found;
}

} // namespace

column_role column_role_of(std::string_view name)
{
    auto text = boost::to_lower_copy(std::string(name), std::locale::classic());
    const auto has = [&](const char* part) { return boost::contains(text, part); };
    if (has("inv") || has("deint") || has("de-int") || has("^-1"))
        return column_role::inverse;
    const auto words = split_words(text, " _-.()[]\"");
    const auto starts_as = [&](std::initializer_list<std::string_view> known) {
        return !words.empty() && std::count(known.begin(), known.end(), words[0]) != 0;
    };
    // "Interleaver position" may well be row numbers.
    if (starts_as({ "pi", "π", "Π", "perm", "permutation", "permuted", "interleaver" }))
        return has("pos") || has("index") ? column_role::unknown : column_role::entries;
    if (starts_as({ "i", "j", "k", "n", "no", "nr", "id", "row", "line", "pos",
                    "position", "index", "idx" }))
        return column_role::row_numbers;
    return column_role::unknown;
}

std::optional<permutation> read_index_table(const std::vector<located_text>& lines,
                                            std::size_t length)
{
    const auto table = find_table(lines, length);
    if (!table)
        return std::nullopt;
    const auto shuffling = shuffling_columns(*table);
    const auto column = choose_entries(*table, shuffling);
    const auto list = entries_of(*table, column.place);
    check_heading({ column.name, table->header.line }, list, length);
    const auto entries = to_permutation(list);

    const auto order = choose_order(*table, shuffling, column);
    if (!order)
        return entries;
    const auto rows = to_permutation(entries_of(*table, order->place));
    permutation ordered(entries.size());
    for (std::size_t i = 0; i < rows.size(); ++i)
        ordered[rows[i]] = entries[i];
    return ordered;
}

} // namespace gr::blindturbo
