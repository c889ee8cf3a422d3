// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/value_map.h"

namespace gr::blindturbo {

//! Whether values of fair bits are plainly not symmetric about 0. All must be finite.
bool is_off_centre(const std::vector<float>& values);

//! Sizes beyond this are impulses, which must not outweigh a marker's other symbols.
float impulse_limit(const float* symbols, std::size_t count);

//! The mean size of the finite symbols, in which an impulse counts as that limit.
double typical_size(const float* symbols, std::size_t count);

/*!
 * Makes a stream's soft values symmetric about 0, so that negating one exchanges its
 * bit. A marker, a scrambler and QPSK's rotations all need that before the code is read.
 *
 * Each value becomes half its distance from the value of the opposite rank. That removes
 * an offset exactly, and evens out any other increasing map. It takes the bits to be 1 as
 * often as 0, as scrambled ones are.
 */
class centring
{
public:
    //! The symbols themselves if they are symmetric, or a copy that lasts until the next
    //! call. It learns from all that it is given.
    const float* operator()(const float* symbols, std::size_t count);

private:
    void examine(const float* symbols, std::size_t count);

    std::vector<float> d_sample;
    std::size_t d_symbols_until_due = 0;
    std::optional<value_map> d_map;
    std::optional<quantile_signature> d_signature; //!< of the values that d_map is for
    std::vector<float> d_centred;
};

} // namespace gr::blindturbo
