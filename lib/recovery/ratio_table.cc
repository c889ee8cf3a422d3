// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/ratio_table.h"

#include "kernels/belief_lanes.h"
#include "kernels/search_step.h"

namespace gr::blindturbo {

void ratio_table::store(std::size_t batch, const float* ratios, std::size_t rows,
                        std::size_t first_row)
{
    kernels::round_ratios(ratios, rows, steps_per_nat,
                          row(first_row) + batch * batch_lanes, d_width);
}

void ratio_table::soft_bits(std::size_t first_row, std::size_t rows, float* soft) const
{
    // With room for doubt, a frame finds its state again after a wrong choice.
    static const auto by_byte = [] {
        std::array<float, 256> table{};
        for (int ratio = -128; ratio < 128; ++ratio)
            table[static_cast<std::uint8_t>(ratio)] =
                (1 - 2 * kernels::min_match_term) * std::tanh(ratio / steps_per_nat / 2);
        return table;
    }();
    std::transform(
        row(first_row), row(first_row) + rows * d_width, soft,
        [](std::int8_t ratio) { return by_byte[static_cast<std::uint8_t>(ratio)]; });
}

} // namespace gr::blindturbo
