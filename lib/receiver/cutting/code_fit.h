// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "framing/arrangement.h"

#include <gnuradio/blindturbo/core/channel.h>

#include <optional>

//! Where a stream has no marker, its code shows how the frames lie in it.
namespace gr::blindturbo {

struct frame_guess {
    std::int64_t start = 0;
    iq_arrangement arrangement = iq_arrangement::i_q;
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

/*!
 * In nats, the evidence that a frame lies as guessed. A code still fits when it is
 * shifted by whole steps, so this is no more than the evidence that encoder 1 starts
 * empty.
 */
float frame_evidence(const turbo_code& code, const scrambler& scrambling,
                     const stream_view& stream, const frame_guess& guess);

//! Whether the next frame fits too. What fits alone may be the rest of another frame.
bool starts_a_run(const turbo_code& code, const scrambler& scrambling,
                  const stream_view& stream, frame_guess guess);

/*!
 * The first whole frame in `stream`, after any noise or idle bits. The frames must come
 * in runs, back to back. Unless it is the `last_try`, there is no result while another
 * start or arrangement fits nearly as well.
 */
std::optional<frame_guess> find_first_frame(const turbo_code& code,
                                            const scrambler& scrambling,
                                            const stream_view& stream, bool last_try);

} // namespace gr::blindturbo
