// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/search_context.h"

namespace gr::blindturbo::identification {

//! A reading of aligned frames, as far as encoder 1 shows it.
struct half_code {
    alignment where;
    /*!
     * Has the pattern, and covers unterminated the bit times that no tail can reach. Its
     * encoder 2 has the right number of outputs.
     */
    turbo_code body;
    std::vector<constituent_code> firsts; //!< the encoders that all act like the body's
    bool second_is_usual = false;         //!< the body's encoder 2 is worth a try
    bool is_named = false;                //!< it comes from a preset or from the hints
    double fit = 0;                       //!< encoder 1's, in nats a frame
};

/*!
 * The readings that fit better than random symbols do: those of the presets or hints, and
 * those that the parity checks between the slots of a bit time suggest.
 */
std::vector<half_code> find_first_encoders(const search_context& context,
                                           const alignment& where);

//! The most information bits that a frame of this length can hold under the pattern.
std::size_t most_bits(const turbo_code& code, std::size_t frame_length);

} // namespace gr::blindturbo::identification
