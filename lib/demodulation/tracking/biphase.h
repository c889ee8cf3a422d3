// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/tracking/symbol_block.h"

namespace gr::blindturbo::demodulation {

/*!
 * Turns a block of half symbols into bi-phase symbols. The halves of a symbol are always
 * opposite, and those of two symbols only half the time, which shows which ones to pair.
 * That may change within the block, where samples were dropped or a burst begins.
 */
void pair_halves(symbol_block& block);

} // namespace gr::blindturbo::demodulation
