// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "framing/arrangement.h"

#include <gnuradio/blindturbo/core/channel.h>

//! Where a stream has no marker, its code shows how the frames lie in it.
namespace gr::blindturbo {

struct frame_guess {
    std::int64_t start = 0;
    iq_arrangement arrangement = iq_arrangement::i_q;
    bool inverted = false;
};

//! Level and noise, but no more noise than the code can bear: a few symbols may suggest
//! far more, and nothing would then seem to fit.
channel_estimate bearable_channel(const turbo_code& code, const stream_view& stream);

/*!
 * For each guess, the log-likelihood ratio of a frame of encoder 1 against random
 * symbols, in the polarity that fits better. It needs no interleaver.
 */
std::vector<float> code_fits(const turbo_code& code, const scrambler& scrambling,
                             const stream_view& stream, const channel_estimate& channel,
                             const std::vector<frame_guess>& guesses);

} // namespace gr::blindturbo
