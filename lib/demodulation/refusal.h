// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/signal_search.h"

#include <gnuradio/blindturbo/core/demodulator.h>

namespace gr::blindturbo::demodulation {

//! Why no signal was found in `samples`: what was seen, and what was searched for.
std::string explain_refusal(const refuted_feature& refuted,
                            const demodulator_options& options, std::uint64_t samples,
                            bool is_audio);

} // namespace gr::blindturbo::demodulation
