// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/beliefs.h"

namespace gr::blindturbo {

/*!
 * About how many frames of random bits the search needs, found by simulating encoder 2
 * on bits that are as well known as those of `source`.
 */
std::size_t frames_needed(const workbench& bench, const beliefs& source, double sigma);

} // namespace gr::blindturbo
