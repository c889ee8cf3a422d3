// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/encoders/transfer.h"
#include "identification/search_context.h"

namespace gr::blindturbo::identification {

//! No check reaches over more symbols than this.
constexpr std::size_t max_check_span = (max_encoder_memory + 1) * max_width;

/*!
 * forward · input + feedback · parity = 0, for two slots of each step. If the parity
 * is sent only at every other step, both sides are multiplied by the feedback, whose
 * square has only even powers.
 */
struct parity_check {
    transfer response;
    unsigned width = 0;
    unsigned input_slot = 0;
    unsigned parity_slot = 0;
    unsigned steps = 1; //!< between these parities: 2 if the encoders take turns
    unsigned phase = 0; //!< the first step that sends this parity

    //! Symbols from one instance of the check to the next.
    std::size_t stride() const { return std::size_t{ width } * steps; }

    //! The first step whose check does not reach back before the frame.
    unsigned first_whole_step() const;

    //! The places in a frame that add up to 0 at this step, given a start in state 0.
    std::vector<std::size_t> taps(unsigned step) const;
    std::vector<std::size_t> taps() const { return taps(first_whole_step()); }
};

/*!
 * Every check that the hints leave, with this stride or, if it is 0, for all. Where the
 * encoders do not take turns, the input slot is the lower: a check cannot tell which of
 * its two streams is the input.
 */
std::vector<parity_check> possible_checks(const identification_hints& hints,
                                          std::size_t stride);

//! Offsets into an array that side_by_side() made.
std::vector<std::size_t> lane_taps(const parity_check& check);

} // namespace gr::blindturbo::identification
