// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/map_pass.h"

namespace gr::blindturbo::kernels {

struct lane_sources {
    std::array<const float*, batch_lanes> frames{}; //!< null leaves a lane as it is
    std::array<float, batch_lanes> scales{};
};

/*!
 * Fills `count` rows of batch_lanes floats with the symbol at `places[row]` of each
 * frame, scaled and limited. A negative place and what is not finite give 0.
 */
void load_lanes(const lane_sources& sources, float limit, const std::int32_t* places,
                std::size_t count, float* rows);
void load_lanes_plain(const lane_sources& sources, float limit,
                      const std::int32_t* places, std::size_t count, float* rows);

} // namespace gr::blindturbo::kernels
