// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/frames.h>
#include <gnuradio/blindturbo/core/turbo_code.h>

namespace gr::blindturbo {

enum class input_kind {
    none,     //!< no symbol is finite
    constant, //!< never decoded
    gaussian, //!< ±level in Gaussian noise, or that noise alone
    hard_decisions,
    quantized, //!< to at most 32 levels
    probabilities,
    clipped,
    impulsive,
    long_tailed, //!< as ratios from QAM or a fading channel are
    distorted,   //!< in any other way
};

//! What some soft values look like. It is for the user: no stage acts on it.
struct input_description {
    input_kind kind = input_kind::none;
    std::size_t levels = 0; //!< different values, if there are at most 32
    double offset = 0;      //!< their centre, if that is plainly not 0
    double share = 0;       //!< of the values that are clipped, or are impulses
    double zeros = 0;       //!< the share of exact zeros that stand for unsent bits
};

//! From up to 32,768 of the symbols, spread over them all.
BLINDTURBO_API input_description describe_input(const float* symbols, std::size_t count);

BLINDTURBO_API std::string to_string(input_kind kind);
//! Such as "hard decisions, centred on 0.5".
BLINDTURBO_API std::string to_string(const input_description& input);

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
