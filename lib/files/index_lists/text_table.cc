// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/index_lists/text_table.h"

#include "files/text_file.h"

#include <cmath>
#include <set>

namespace gr::blindturbo {
namespace {

using row_list = std::vector<table_row>;

constexpr std::string_view delimiters = "\t;|,";
constexpr char any_separator = '\0';
// Fewer rows than this, and than there are columns, are rather a few lists.
constexpr std::size_t fewest_wide_rows = 16;
// Further down, a line without numbers is rather a damaged row than a header.
constexpr std::size_t most_title_lines = 8;
// Columns are compared in pairs, so this bounds the time that any file takes.
constexpr std::size_t max_width = 256;

std::string_view trimmed(std::string_view cell)
{
    cell.remove_prefix(std::min(cell.size(), cell.find_first_not_of(index_separators)));
    return cell.substr(0, cell.find_last_not_of(index_separators) + 1);
}

std::vector<std::string_view> split_cells(std::string_view line, char delimiter)
{
    if (delimiter == any_separator)
        return split_words(without_comment(line));
    std::vector<std::string_view> cells;
    bool quoted = false;
    for (std::size_t start = 0, end = 0; end <= line.size(); ++end) {
        if (end < line.size() && (quoted || line[end] != delimiter)) {
            quoted = quoted != (line[end] == '"');
            continue;
        }
        const auto cell = line.substr(start, end - start);
        cells.push_back(trimmed(without_comment(cell)));
        start = end + 1;
    }
    return cells;
}

bool has_number(const table_row& row)
{
    return std::any_of(row.cells.begin(), row.cells.end(), is_number);
}

bool has_only_numbers(const table_row& row)
{
    return std::all_of(row.cells.begin(), row.cells.end(), is_number);
}

//! Whether the line ends inside a cell in quotes, which then runs on into the next.
bool ends_in_quotes(std::string_view line, char delimiter)
{
    const auto last = line.rfind('"');
    return std::count(line.begin(), line.end(), '"') % 2 == 1 &&
           (last == 0 || line[last - 1] == delimiter);
}

//! From the first line that has a number, without blank lines and comments.
row_list split_rows(const std::vector<located_text>& lines, char delimiter)
{
    row_list rows;
    for (auto at = lines.begin(); at != lines.end(); ++at) {
        auto [text, line] = *at;
        if (trimmed(without_comment(text)).empty())
            continue;
        if (ends_in_quotes(text, delimiter)) {
            at = std::find_if(at + 1, lines.end(), [](const auto& each) {
                return each.text.find('"') != std::string_view::npos;
            });
            at -= at == lines.end() ? 1 : 0;
            text = { text.data(), at->text.data() - text.data() + at->text.size() };
        }
        table_row row{ split_cells(text, delimiter), line };
        if (!rows.empty() || has_number(row))
            rows.push_back(std::move(row));
    }
    return rows;
}

std::size_t median_width(const row_list& rows)
{
    std::multiset<std::size_t> widths;
    for (const auto& row : rows)
        widths.insert(row.cells.size());
    return rows.empty() ? 0 : *std::next(widths.begin(), (rows.size() - 1) / 2);
}

//! Whether all rows below the titles are so many numbers, so that no cell can be empty.
bool is_uniform(const row_list& rows)
{
    const auto width = median_width(rows);
    const auto is_full = [&](const table_row& row) {
        return row.cells.size() == width && has_only_numbers(row);
    };
    const auto first = std::find_if(rows.begin(), rows.end(), has_only_numbers);
    return width > 1 && rows.end() - first > first - rows.begin() &&
           std::all_of(first, rows.end(), is_full);
}

double value_of(std::string_view cell) { return parse_number(cell).value_or(NAN); }

std::vector<double> values_of(const row_list& rows, std::size_t column)
{
    std::vector<double> values;
    for (const auto& row : rows)
        values.push_back(value_of(row.cell(column)));
    return values;
}

bool mostly_counts(const std::vector<double>& values)
{
    std::size_t steps = 0;
    for (std::size_t i = 1; i < values.size(); ++i)
        steps += values[i] == values[i - 1] + 1 ? 1 : 0;
    return 2 * steps >= values.size();
}

bool mostly_permutes(const std::vector<double>& values)
{
    // Titles and damage may spoil some cells. Random indices would spoil over a third.
    const auto allowed = std::min(2 + values.size() / 10, (values.size() - 1) / 2);
    std::set<double> indices;
    for (const auto value : values)
        if (value >= 0 && value <= values.size() + allowed && value == std::floor(value))
            indices.insert(value);
    return indices.size() + allowed >= values.size();
}

std::vector<double> all_numbers(const row_list& rows)
{
    std::vector<double> numbers;
    for (const auto& row : rows)
        for (const auto cell : row.cells)
            if (is_number(cell))
                numbers.push_back(value_of(cell));
    return numbers;
}

//! Whether the rows have several numbers each, which together are one list.
bool is_wrapped_list(const row_list& rows)
{
    const auto numbers = all_numbers(rows);
    return 2 * numbers.size() > 3 * rows.size() && mostly_permutes(numbers);
}

//! Whether it is one column with nothing beside it. One that counts may be row numbers.
bool is_lone_column(const text_table& table)
{
    const auto is_note = [](auto cell) { return !cell.empty() && !is_number(cell); };
    for (const auto& row : table.rows)
        if (is_number(row.cell(table.columns[0].place)) &&
            std::any_of(row.cells.begin(), row.cells.end(), is_note))
            return false;
    const auto numbers = all_numbers(table.rows);
    return mostly_permutes(numbers) && !std::is_sorted(numbers.begin(), numbers.end());
}

//! pandas heads columns that have no names with 0, 1 and so on.
bool numbers_the_columns(const table_row& row)
{
    const std::size_t first = row.cell(0).empty() ? 1 : 0;
    for (auto column = first; column < row.cells.size(); ++column)
        if (row.cells[column] != std::to_string(column - first))
            return false;
    return true;
}

//! Whether row `at`, which may be a heading, belongs to the rows below it.
bool continues_upwards(const text_table& table, std::size_t at, std::size_t length)
{
    const auto& rows = table.rows;
    if (length > 0)
        return rows.size() - at <= length && has_number(rows[at]);
    const auto& cells = rows[at].cells;
    const double below = rows.size() - at - 1;
    if (cells.empty() || (value_of(cells.back()) == below && !cells[0].empty() &&
                          !looks_damaged(cells[0])))
        return false; // a title such as K=40
    const bool is_lone_zero = cells.size() == 1 && numbers_the_columns(rows[at]);
    bool adds_an_index = false;
    for (const auto& column : table.columns) {
        const auto values = values_of(rows, column.place);
        const auto zero = std::find(values.begin() + at + 1, values.end(), 0);
        if (is_lone_zero ? zero != values.end() : column.counts && values[at + 1] == 0)
            return false;
        // If a cell is missing, the others may be in any column.
        for (const auto cell :
             cells.size() < table.width ? cells : std::vector{ cells[column.place] })
            if (const auto value = value_of(cell);
                value <= below + 1 &&
                std::count(values.begin() + at + 1, values.end(), value) == 0)
                adds_an_index = true;
    }
    return adds_an_index;
}

//! The first row is the first that has all its indices, or a damaged one just above.
void drop_titles(text_table& table, std::size_t length)
{
    auto& rows = table.rows;
    // Whatever numbers stand above a line of names are part of a title.
    const auto top = rows.begin() + std::min(most_title_lines, rows.size() / 2);
    if (const auto names = std::find_if_not(rows.begin(), top, has_number);
        names != top && std::none_of(rows.begin(), names, has_only_numbers))
        rows.erase(rows.begin(), names + 1);
    const auto complete = std::find_if(rows.begin(), rows.end(), [&](const auto& row) {
        return std::all_of(table.columns.begin(), table.columns.end(), [&](auto column) {
            return is_number(row.cell(column.place));
        });
    });
    std::size_t first = complete - rows.begin();
    if (first + 1 >= rows.size())
        return;
    if (numbers_the_columns(*complete) && !continues_upwards(table, first, length))
        ++first;
    else if (first > 0 && continues_upwards(table, first - 1, length))
        --first;
    if (length == 0 && rows.begin() + first < complete &&
        numbers_the_columns(rows[first]))
        refuse_line(rows[first].line,
                    "a cell is empty; if the line is a header, give the "
                    "length K");
    rows.erase(rows.begin(), rows.begin() + first);
}

//! The names in a header, which may be a comment, and may leave out that of row numbers.
std::vector<std::string_view> split_names(std::string_view line, std::size_t width)
{
    if (line.find_first_of("#%") == 0 && line.find_first_of(delimiters) != 1)
        line.remove_prefix(1);
    std::vector<std::vector<std::string_view>> splits;
    for (const char delimiter : delimiters)
        if (line.find(delimiter) != line.npos)
            splits.push_back(split_cells(line, delimiter));
    splits.push_back(split_words(line, " \t"));
    for (auto& names : splits) {
        if (names.size() + 1 == width)
            names.insert(names.begin(), "");
        if (names.size() == width)
            return names;
    }
    return {};
}

void name_columns(text_table& table, const std::vector<located_text>& lines)
{
    // A rule of dashes may stand between the header and the rows.
    const auto header = std::find_if(lines.rbegin(), lines.rend(), [&](const auto& each) {
        return each.line < table.rows[0].line &&
               trimmed(each.text).find_first_not_of("-+=|: ") != std::string_view::npos;
    });
    if (header == lines.rend())
        return;
    table.header = { split_names(header->text, table.width), header->line };
    for (auto& column : table.columns)
        column.name = table.header.cell(column.place);
}

std::optional<text_table> with_index_columns(row_list rows)
{
    const auto width = median_width(rows);
    if (width < 2 || width > max_width || rows.size() < std::min(width, fewest_wide_rows))
        return std::nullopt;
    text_table table{ std::move(rows), {}, width, {} };
    for (std::size_t place = 0; place < width; ++place) {
        const auto values = values_of(table.rows, place);
        if (const bool counts = mostly_counts(values); counts || mostly_permutes(values))
            table.columns.push_back({ place, counts, {} });
    }
    return table.columns.empty() ? std::nullopt : std::optional(std::move(table));
}

//! A delimiter keeps empty cells, and cells of several words, in their columns.
std::optional<text_table> split_table(const std::vector<located_text>& lines)
{
    auto words = split_rows(lines, any_separator);
    if (is_wrapped_list(words))
        return std::nullopt;
    if (!is_uniform(words))
        for (const char delimiter : delimiters)
            if (auto table = with_index_columns(split_rows(lines, delimiter)))
                return table;
    return with_index_columns(std::move(words));
}

} // namespace

std::optional<text_table> find_table(const std::vector<located_text>& lines,
                                     std::size_t length)
{
    auto table = split_table(lines);
    if (!table || is_lone_column(*table))
        return std::nullopt;
    drop_titles(*table, length);
    name_columns(*table, lines);
    return table;
}

} // namespace gr::blindturbo
