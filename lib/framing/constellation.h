// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/symbols.h>

#include <deque>

/*!
 * Finds a constellation from its kurtosis. Along an axis that carries bits, the excess
 * kurtosis is -2 times the square of the signal's share of the power. Along one that
 * carries only Gaussian noise it is 0, however strong the noise.
 */
namespace gr::blindturbo {

//! Short enough to have one level in a fade, and long enough to measure it.
constexpr std::size_t moment_block = 1024;

//! The central moments of a block of samples z, scaled to unit power.
struct block_moments {
    //! Non-finite samples are left out.
    block_moments(const std::complex<float>* samples, std::size_t size);

    //! Of the samples' projection on the axis at this angle.
    double variance(double angle) const;
    double excess_kurtosis(double angle) const;

    std::size_t count = 0; //!< 0 if the block is of no use; the moments are then 0 too
    std::complex<double> mean;
    double power = 0;         //!< before scaling
    std::complex<double> m20; //!< the mean of z²
    std::complex<double> m40; //!< of z⁴
    std::complex<double> m31; //!< of z²|z|²
    double m22 = 0;           //!< of |z|⁴
};

using moment_blocks = std::deque<block_moments>;

//! The constellation, if its kurtosis lies so many standard deviations from noise's.
std::optional<constellation> find_constellation(const moment_blocks& blocks,
                                                double deviations);

//! Whether Q is zero or a multiple of I, so that I says all that there is to say.
bool lies_in_i(const moment_blocks& blocks);

//! The share of the power that is in this constellation, and not in noise.
double signal_power(const moment_blocks& blocks, const constellation& shape);

} // namespace gr::blindturbo
