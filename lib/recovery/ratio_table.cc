// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/ratio_table.h"

#include "kernels/search_step.h"

namespace gr::blindturbo {

void ratio_table::store(std::size_t batch, const float* ratios, std::size_t rows,
                        std::size_t first_row)
{
    constexpr float largest = 127;
    std::int8_t* values = row(first_row) + batch * batch_lanes;
    const std::size_t width = d_width;
    for (std::size_t index = 0; index < rows; ++index) {
        std::array<std::int8_t, batch_lanes> bytes{};
#pragma GCC unroll 1 // Unrolled early, the loop is not vectorised.
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            // Shifted to be positive, so that truncation rounds.
            const float shifted =
                ratios[index * batch_lanes + lane] * steps_per_nat + largest + 0.5F;
            bytes[lane] =
                static_cast<int>(std::min(std::max(shifted, 0.0F), 2 * largest)) -
                static_cast<int>(largest);
        }
        std::copy(bytes.begin(), bytes.end(), values + index * width);
    }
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
