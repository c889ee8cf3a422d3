// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/turbo_code.h>

#include <array>

namespace gr::blindturbo {

constexpr std::int32_t not_sent = -1;

//! Where one encoder's symbols stand in a frame, or not_sent.
struct encoder_layout {
    std::size_t steps = 0; //!< K, plus the encoder's memory if it is terminated
    unsigned parities = 0;
    std::vector<std::int32_t> input;  //!< [step]; encoder 2 sends at most its tail's
    std::vector<std::int32_t> parity; //!< [step * parities + output]
};

struct frame_layout {
    explicit frame_layout(const turbo_code& code);

    std::size_t length = 0;
    std::array<encoder_layout, 2> encoders;
};

} // namespace gr::blindturbo
