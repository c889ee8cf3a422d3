// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/framing/frame_sample.h"

//! Single passes of BCJR, which tell how well frames fit a code, in nats.
namespace gr::blindturbo::identification {

//! Noise fits this well in fewer than one frame of a million.
constexpr float certain_fit = 14;

/*!
 * For each frame, the log-likelihood ratio of encoder 1 against random symbols. The
 * frames may be longer than the code's. `posteriors`, unless null, receives the
 * information bits' LLRs as [frame][bit].
 */
std::vector<float> first_fits(const search_context& context, const turbo_code& code,
                              frames_view frames, const std::vector<float>& llr_scales,
                              float* posteriors = nullptr);
//! The same outside a search, with one channel for all frames.
std::vector<float> first_fits(const turbo_code& code, frames_view frames,
                              const channel_estimate& channel,
                              float* posteriors = nullptr);
double mean_first_fit(const search_context& context, const turbo_code& code,
                      frames_view frames, const channel_estimate& channel);

struct turbo_fit {
    float first;  //!< as first_fits() has it
    float second; //!< of this interleaver against an unknown one
};

//! Half a turbo iteration more, on frames of the code's own length.
std::vector<turbo_fit> turbo_fits(const search_context& context, const turbo_code& code,
                                  const permutation& interleaver, frames_view frames,
                                  const float* llr_scales);

/*!
 * The frames from the first real one to the last. A frame is real if it is certain
 * alone, or lies in the run with the highest total once each frame has paid a toll: a gap
 * of zeros fits neither well nor badly.
 */
interval real_frames(const std::vector<float>& fits);

} // namespace gr::blindturbo::identification
