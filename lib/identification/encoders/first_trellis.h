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

} // namespace gr::blindturbo::identification
