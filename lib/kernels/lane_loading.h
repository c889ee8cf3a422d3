// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/map_pass.h"

// From frames to rows that have a frame in each vector lane: rows of floats for
// map_pass(), and of bytes for max_log_pass().
namespace gr::blindturbo::kernels {

struct lane_sources {
    std::array<const float*, batch_lanes> frames{}; //!< null leaves a lane as it is
    std::array<float, batch_lanes> scales{};
};

/*!
 * rows[row][lane] = clamp(frames[lane][places[row]] · scales[lane], ±limit), for `count`
 * rows aligned to 64 bytes. A negative place, and a product that is not finite, give 0.
 */
void load_lanes(const lane_sources& sources, float limit, const std::int32_t* places,
                std::size_t count, float* rows);
void load_lanes_plain(const lane_sources& sources, float limit,
                      const std::int32_t* places, std::size_t count, float* rows);

//! bytes[i] = round(clamp(symbols[i] · scale, ±127)), or 0 if the product is not finite.
void quantize(const float* symbols, std::size_t count, float scale, std::int8_t* bytes);
void quantize_plain(const float* symbols, std::size_t count, float scale,
                    std::int8_t* bytes);

constexpr std::size_t transpose_block = 16; //!< the bytes of the narrowest vector

//! rows[offsets[i] + frame] = frames[frame · stride + i], for transpose_block frames and
//! i below `count`, which is a multiple of transpose_block.
void transpose(const std::int8_t* frames, std::size_t stride, std::size_t count,
               const std::uint32_t* offsets, std::int8_t* rows);
void transpose_plain(const std::int8_t* frames, std::size_t stride, std::size_t count,
                     const std::uint32_t* offsets, std::int8_t* rows);

} // namespace gr::blindturbo::kernels
