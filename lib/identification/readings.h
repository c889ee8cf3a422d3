// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/search_context.h"

namespace gr::blindturbo::identification {

/*!
 * Runs `search` on the symbols as they are; without their pulses, if they may have any;
 * and with any change of gain taken out. Unless they are Gaussian, it goes on to their
 * LLRs by rank, for a few levels of noise in turn: only a code could show the true one.
 * `result` is the first that finds a code, or else the one with the most evidence.
 */
void search_each_reading(const search_context& context,
                         void (*search)(const search_context&, identification_result&),
                         identification_result& result);

} // namespace gr::blindturbo::identification
