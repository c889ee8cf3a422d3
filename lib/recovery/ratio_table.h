// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/map_pass.h"
#include "support/aligned_vector.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {

constexpr std::size_t round_up(std::size_t value, std::size_t multiple)
{
    return (value + multiple - 1) / multiple * multiple;
}

//! Log-likelihood ratios in bytes: a row for each bit, and across it the frames.
class ratio_table
{
public:
    static constexpr float steps_per_nat = 4;

    ratio_table(std::size_t rows, std::size_t width)
        : d_width(width), d_values(rows * width)
    {
    }

    std::int8_t* row(std::size_t index) { return &d_values[index * d_width]; }
    const std::int8_t* row(std::size_t index) const { return &d_values[index * d_width]; }

    //! Stores one batch's ratios, given as [row][lane].
    void store(std::size_t batch, const float* ratios, std::size_t rows,
               std::size_t first_row = 0);

    //! Converts `rows` rows to P(1) - P(0), kept short of certainty.
    void soft_bits(std::size_t first_row, std::size_t rows, float* soft) const;

private:
    std::size_t d_width;
    aligned_vector<std::int8_t> d_values;
};

} // namespace gr::blindturbo
