// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/cutting/frame_model.h"

#include <optional>

namespace gr::blindturbo {

//! Frames that lie back to back. The run may begin and end with a part of one.
struct frame_run {
    frame_guess first;       //!< its first whole frame
    std::int64_t frames = 0; //!< the whole ones
    std::int64_t begin = 0;
    std::int64_t end = 0;
    double fit = 0;
    //! In nats, over all other ways to explain these symbols, "no frames" among them.
    double lead = 0;
};

//! In nats. A run with less is no more than a guess.
constexpr double least_lead = -2;

//! Where frames lay before, which makes the same and nearby places likelier.
struct known_rhythm {
    frame_guess frame;
    bool reaches_stream; //!< its frames were good up to the stream's beginning
    bool is_arranged;    //!< and have shown their arrangement
};

/*!
 * The first run with a whole frame in `llrs` times `gain`, among the `seeds`, the known
 * rhythm and all their aliases. Each step of a run pays a `toll` in nats, so that it ends
 * where the signal does, even before a gap that says nothing against it.
 *
 * For each place in the frame's length, the best run is the stretch of frames with the
 * highest sum. Encoder 2 decides among the best runs, if it fits any of them with one of
 * the model's interleavers.
 */
std::optional<frame_run> first_run(frame_model& model, const stream_view& llrs,
                                   float gain, std::vector<frame_guess> seeds,
                                   double toll,
                                   const std::optional<known_rhythm>& rhythm);

} // namespace gr::blindturbo
