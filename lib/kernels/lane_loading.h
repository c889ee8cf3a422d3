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
void load_lanes_plain(const lane_sources& sources, float limit,
                      const std::int32_t* places, std::size_t count, float* rows);
extern vectorized<load_lanes_plain> load_lanes;

constexpr std::size_t transpose_block = 16; //!< the bytes of the narrowest vector

//! rows[offsets[i] + frame] = frames[frame · stride + i], for transpose_block frames and
//! i below `count`, which is a multiple of transpose_block.
void transpose_plain(const std::int8_t* frames, std::size_t stride, std::size_t count,
                     const std::uint32_t* offsets, std::int8_t* rows);
extern vectorized<transpose_plain> transpose;

} // namespace gr::blindturbo::kernels
