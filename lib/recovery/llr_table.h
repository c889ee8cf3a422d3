// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/llr_lanes.h"
#include "kernels/search_step.h"
#include "support/aligned_vector.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {

constexpr std::size_t divide_up(std::size_t value, std::size_t divisor)
{
    return (value + divisor - 1) / divisor;
}

constexpr std::size_t round_up(std::size_t value, std::size_t multiple)
{
    return divide_up(value, multiple) * multiple;
}

//! LLRs in bytes: a row for each bit, and across it the frames.
class llr_table
{
public:
    //! Finer units would saturate sooner: a byte now reaches 32 nats.
    static constexpr float units_per_nat = 4;

    llr_table(std::size_t rows, std::size_t width)
        : d_width(width), d_values(rows * width)
    {
    }

    std::size_t width() const { return d_width; }
    const std::int8_t* row(std::size_t index) const { return &d_values[index * d_width]; }

    //! Stores one batch's LLRs, given as [row][lane].
    void store(std::size_t batch, const float* llrs, std::size_t rows,
               std::size_t first = 0)
    {
        kernels::round_llrs(llrs, rows, units_per_nat,
                            &d_values[first * d_width + batch * batch_lanes], d_width);
    }

    //! Converts `rows` rows to soft bits, P(1) - P(0).
    void soft_bits(std::size_t first, std::size_t rows, float* soft) const
    {
        // Kept short of certainty, so that a frame finds its state after a wrong choice.
        static const auto by_byte = [] {
            std::array<float, 256> table{};
            for (int llr = INT8_MIN; llr <= INT8_MAX; ++llr)
                table[static_cast<std::uint8_t>(llr)] =
                    (1 - 2 * kernels::min_match_term) *
                    std::tanh(llr / units_per_nat / 2);
            return table;
        }();
        std::transform(row(first), row(first) + rows * d_width, soft,
                       [](std::uint8_t byte) { return by_byte[byte]; });
    }

private:
    std::size_t d_width;
    aligned_vector<std::int8_t> d_values;
};

} // namespace gr::blindturbo
