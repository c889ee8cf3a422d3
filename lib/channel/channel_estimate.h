// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/channel.h>

#include <cmath>
#include <optional>

// The level and noise of ±level plus Gaussian noise, perhaps clipped, with impulses and
// gaps. The calibrator turns soft values of any other kind into LLRs first.
namespace gr::blindturbo {

//! Below this noise the symbols are all of one size: hard decisions, or free of noise.
constexpr double one_size_sigma = 0.02;

//! estimate_channel(), and what it had to leave out.
struct channel_survey {
    channel_estimate channel;
    std::size_t bad_symbols = 0; //!< NaN or infinite
};

channel_survey survey_channel(const float* symbols, std::size_t count);

//! The channel with this noise whose symbols are their own LLRs.
inline channel_estimate channel_of_llrs(double sigma)
{
    return { 2 / (sigma * sigma), sigma };
}

//! For LLRs, it gives the equivalent noise.
channel_survey survey_frame(frames_view frames, std::size_t index);

//! Whether all the finite symbols are equal. Such a frame says nothing.
bool is_constant(const float* symbols, std::size_t count);

//! About the size that this share of the usable symbols stay below; 0 if there are none.
float size_quantile(const float* symbols, std::size_t count, double share);

//! The chance that Gaussian noise exceeds this many deviations.
double upper_tail(double z);

//! The Shannon limit: no code of this rate works with more noise.
inline double sigma_at_capacity(double rate)
{
    return 1 / std::sqrt(std::exp2(2 * rate) - 1);
}

//! The root mean square of the symbols, signal and noise together.
inline double symbol_rms(const channel_estimate& channel)
{
    return channel.level * std::hypot(1, channel.sigma);
}

//! The channel that has this `sigma`, and symbols of the same power as `estimate`.
inline channel_estimate with_sigma(const channel_estimate& estimate, double sigma)
{
    return { symbol_rms(estimate) / std::hypot(1, sigma), sigma };
}

/*!
 * The channel on which to decode one frame of a code of this rate, given the estimate
 * from that frame alone and the user's `sigma`, if any. Its noise is kept within the
 * range where the decoder is at its best.
 */
channel_estimate assumed_channel(const channel_estimate& estimate, double rate,
                                 std::optional<double> sigma);

} // namespace gr::blindturbo
