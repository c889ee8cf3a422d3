// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/framing/frame_sample.h"

//! BCJR on encoder 1's trellis alone. The frames may be longer than the code's.
namespace gr::blindturbo::identification {

//! For each frame, the log-likelihood ratio of this encoder against random symbols.
//! `posteriors`, unless null, receives the information bits' LLRs as [frame][bit].
std::vector<float> first_fits(const turbo_code& code, frames_view frames,
                              const channel_estimate& channel,
                              float* posteriors = nullptr);
double mean_first_fit(const turbo_code& code, const frame_sample& sample);

/*!
 * The frames from the first real one to the last. A frame is real if it is certain
 * alone, or lies in the run with the highest total once each frame has paid a toll: a gap
 * of zeros fits neither well nor badly.
 */
interval real_frames(const std::vector<float>& fits);

} // namespace gr::blindturbo::identification
