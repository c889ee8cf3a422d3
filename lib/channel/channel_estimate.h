// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/channel.h>

namespace gr::blindturbo {

//! What one look at some symbols tells.
struct channel_survey {
    channel_estimate channel;
    std::size_t bad_symbols = 0; //!< NaN or infinite
};

channel_survey survey_channel(const float* symbols, std::size_t count);

} // namespace gr::blindturbo
