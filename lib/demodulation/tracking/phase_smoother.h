// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/series.h"

#include <optional>

namespace gr::blindturbo::demodulation {

struct smoothed_phase {
    std::vector<double> phases; //!< unwrapped, one for each cell
    double snr = 0;             //!< of each cell
};

/*!
 * The phase of a line whose `rough` phase has been taken out of `cells`, and is good to a
 * quarter turn over a `segment` of them. It returns nothing if there is no line.
 *
 * There is no bandwidth to set. The cells are smoothed over the time that predicts each
 * one best from its neighbours, so that a weak, steady line gets a long one, and a
 * strong, restless line a short one.
 */
std::optional<smoothed_phase> smooth_phase(series cells, const std::vector<double>& rough,
                                           double segment);

} // namespace gr::blindturbo::demodulation
