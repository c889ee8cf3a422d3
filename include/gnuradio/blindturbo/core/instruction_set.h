// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <string>

namespace gr::blindturbo {

//! What the kernels run on: `avx512-vnni`, `avx512`, `avx2`, `sse4`, `neon`, or `scalar`
//! for a processor that has none of these.
BLINDTURBO_API std::string instruction_set();

} // namespace gr::blindturbo
