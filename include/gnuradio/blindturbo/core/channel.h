// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/frames.h>
#include <gnuradio/blindturbo/core/turbo_code.h>

namespace gr::blindturbo {

//! Symbols are `level * (±1 + noise)`, where the noise has deviation `sigma`.
struct channel_estimate {
    double level = 1;
    double sigma = 1;

    //! The factor from a symbol to its log-likelihood ratio.
    double llr_scale() const { return 2 / (level * sigma * sigma); }
};

/*!
 * Estimates level and noise from the symbols alone. Non-finite symbols are ignored.
 * `level` is 0 if no symbol is usable; otherwise both fields are positive and finite.
 */
BLINDTURBO_API channel_estimate estimate_channel(const float* symbols, std::size_t count);

/*!
 * For each frame, the log-likelihood ratio of upright against inverted. It needs no
 * interleaver. Codes that pass their checks when inverted give only a few nats a frame.
 */
BLINDTURBO_API std::vector<float> polarity_evidence(const turbo_code& code,
                                                    frames_view frames,
                                                    const channel_estimate& channel);

} // namespace gr::blindturbo
