// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/index_lists/index_text.h"

// Tables with an interleaver in one column, and anything else in the others.
namespace gr::blindturbo {

//! What a column's name says that it holds.
enum class column_role { unknown, row_numbers, entries, inverse };

column_role column_role_of(std::string_view name);

/*!
 * Nothing if the lines are no table, but a list, which may be wrapped into rows. A table
 * that is damaged or ambiguous throws std::invalid_argument. A `length` of 0 is unknown.
 */
std::optional<permutation> read_index_table(const std::vector<located_text>& lines,
                                            std::size_t length);

} // namespace gr::blindturbo
