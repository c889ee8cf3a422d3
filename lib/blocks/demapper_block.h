// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

namespace gr::blindturbo {

//! A symbol_demapper as a block: complex symbols in, and a float for each bit out. Of the
//! tags, it passes on `rx_time`, `rx_freq` and `rx_rate`, which then counts bits.
gr::block_sptr make_demapper_block();

} // namespace gr::blindturbo
