// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/dispatch.h"

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::blindturbo::kernels {

//! An array seen as rows that start `stride` apart, to be added up column by column.
struct fold_shape {
    std::size_t rows = 1;
    std::size_t stride = 0;
    std::size_t columns = 0;
};

//! sums[c] = Σ_row Π_tap values[row · stride + tap + c], with at least one tap.
void fold_products_plain(const float* values, const std::vector<std::size_t>& taps,
                         const fold_shape& shape, float* sums);
extern vectorized<fold_products_plain> fold_products;

//! highest_column() needs `columns` to be a multiple of this.
constexpr std::size_t column_group = 256;

//! The first column whose sum is highest, where sums saturate at each row.
std::size_t highest_column_plain(const std::int8_t* values, const fold_shape& shape);
extern vectorized<highest_column_plain> highest_column;

} // namespace gr::blindturbo::kernels
