// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/turbo_llrs.h"

namespace gr::blindturbo {

/*!
 * About how many frames of random bits the search needs, found by simulating encoder 2
 * on bits that are as well known as those of `llrs`.
 */
std::size_t frames_needed(const recovery_context& context, const turbo_llrs& llrs,
                          double sigma);

} // namespace gr::blindturbo
