// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

// From frames of floats to rows of bytes with a frame in each lane.
namespace gr::blindturbo::kernels {

//! Rounds `symbols * scale` and limits it to ±127. What is not finite becomes 0.
void quantize(const float* symbols, std::size_t count, float scale, std::int8_t* bytes);
void quantize_plain(const float* symbols, std::size_t count, float scale,
                    std::int8_t* bytes);

constexpr std::size_t transpose_block = 16;

/*!
 * Copies byte `i` of transpose_block frames, which lie `stride` apart, to adjacent bytes
 * at `rows + offsets[i]`. `count` is a multiple of transpose_block.
 */
void transpose(const std::int8_t* frames, std::size_t stride, std::size_t count,
               const std::uint32_t* offsets, std::int8_t* rows);
void transpose_plain(const std::int8_t* frames, std::size_t stride, std::size_t count,
                     const std::uint32_t* offsets, std::int8_t* rows);

} // namespace gr::blindturbo::kernels
