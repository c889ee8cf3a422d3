// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/series.h"

namespace gr::blindturbo::demodulation {

//! The blanker works in cells of this many samples, and looks this far to either side.
constexpr std::size_t blanker_cell = 64;
constexpr std::size_t blanker_reach = 8 * blanker_cell;

/*!
 * Sets to zero those of the samples from `first` to `end` that stand far above the level
 * on both sides of them. One click of an ignition or a switch can hold more energy than a
 * second of signal. The start and end of a strong burst have a side that is as strong.
 */
void blank_impulses(sample* samples, std::size_t size, std::size_t first,
                    std::size_t end);

} // namespace gr::blindturbo::demodulation
