// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/parity_evidence.h"

namespace gr::blindturbo {

//! Links are run near this share of the Shannon limit's noise, so a search starts there.
constexpr double usual_noise = 0.85;

struct learned_map {
    //! From soft values to LLRs. Unless the code shows, it is a guess by rank alone.
    value_map map;
    bool code_shows; //!< the parity checks hold better than chance would have them
    //! They hold about as well if the values are taken for a Gaussian channel's.
    bool is_needless;
    bool is_symmetric; //!< it takes 0 to lie between the two bits
};

/*!
 * Finds the map under which these frames are likeliest, as parity_evidence judges it.
 *
 * It starts from the better of two shapes: the values as they are, which suits the ratios
 * of a demapper, or llrs_by_rank() of the channel that fits best. It then scales bands of
 * values up or down for as long as the evidence grows, which corrects what is left.
 *
 * Values on both sides of 0 are first ranked by size, as symmetric ones can be whatever
 * the bits are. Unless they are `centred`, values whose mean is not 0 are also ranked as
 * they are. If they `look_gaussian`, it takes more proof that a map is needed.
 */
learned_map learn_map(const first_encoder& encoder, const frame_pointers& frames,
                      bool centred, bool look_gaussian);

/*!
 * LLRs for a stream whose code is not known, so that only the values' ranks can speak.
 * They are right if the bits are 1 as often as 0, and the noise was `sigma` before the
 * values were reshaped. The ranks are taken anew in each stretch, to follow a gain.
 */
std::vector<float> guess_llrs(const float* symbols, std::size_t count, double sigma);

} // namespace gr::blindturbo
