// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/value_ranks.h"

#include <optional>

//! The usual channel, ±level in Gaussian noise, as the yardstick for all others.
namespace gr::blindturbo {

//! In nats. A value that seems surer would outweigh the code if it were an impulse.
//! Gaussian noise errs this far once in 10^5.
constexpr float max_channel_llr = 12;

//! Level and noise are estimated anew for each so many symbols. Fewer would follow a
//! faster fade, but let the estimates absorb a misfit.
constexpr std::size_t gaussian_window = 2048;

struct gaussian_fit {
    //! The values are distributed as on such a channel, whose level and noise may drift,
    //! and whose bits need not be 1 as often as 0.
    bool holds = false;
    //! Their mean is 0, or they are skewed as only bits that are mostly alike make them.
    bool is_centred = false;
    //! So many have one sign that they may all be of one bit.
    bool is_lopsided = false;
};

//! A test of goodness of fit, on finite symbols in the order in which they came.
gaussian_fit fit_gaussian(const std::vector<float>& symbols);
//! The same on about `count` symbols of some frames, each of which may have its own gain.
//! By default they are few enough to test every frame.
gaussian_fit fit_gaussian(const frame_pointers& frames, std::size_t length,
                          std::size_t count = 2 * gaussian_window);

//! A Gaussian channel whose values have gone through an increasing map that is not known.
struct hidden_channel {
    double sigma = 1;
    double ones = 0.5; //!< the share of the bits that are 1
    //! The shares of the values that are impulses beyond the noise's reach, at each end.
    double low_impulses = 0;
    double high_impulses = 0;
    double inner_impulses = 0.5; //!< for each of those, how many lie within its reach
};

//! The LLR of each knot. That covers offsets, clippers, quantizers and probabilities.
std::vector<float> llrs_by_rank(const std::vector<knot>& knots,
                                const hidden_channel& channel);

//! The noise of the Gaussian channel whose symbols are as sure as these LLRs. Zeros are
//! left out, and there is no result if all are.
std::optional<double> equivalent_sigma(const float* llrs, std::size_t count);

} // namespace gr::blindturbo
