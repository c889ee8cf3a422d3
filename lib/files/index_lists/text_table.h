// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/index_lists/index_text.h"

// Finds a table's cells and its columns of indices, in spite of a few damaged cells.
namespace gr::blindturbo {

struct table_row {
    std::vector<std::string_view> cells;
    std::size_t line;

    std::string_view cell(std::size_t column) const
    {
        return column < cells.size() ? cells[column] : "";
    }
};

//! A column that counts, or whose cells are distinct indices, or nearly so.
struct index_column {
    std::size_t place;
    bool counts;           //!< most cells are one more than the cell above
    std::string_view name; //!< empty if the table has no header
};

struct text_table {
    std::vector<table_row> rows; //!< without titles and the header; not empty
    std::vector<index_column> columns;
    std::size_t width;
    table_row header; //!< the line before the rows; without cells if there is none
};

//! Nothing if the lines, which are views of one text, are a plain list. `length` is the
//! number of rows that is expected, or 0.
std::optional<text_table> find_table(const std::vector<located_text>& lines,
                                     std::size_t length);

} // namespace gr::blindturbo
