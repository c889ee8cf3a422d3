// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/request.h"
#include "recovery/verification/ambiguity.h"

namespace gr::blindturbo {

//! A whole permutation, and what decoding some frames with it showed.
struct tested_permutation {
    permutation entries;
    ambiguity undecided;
    frame_list decoded{}; //!< those that passed the codeword test
    std::size_t tried = 0;
    std::optional<std::size_t> misfit{}; //!< see codeword_test::first_misfit
    bool mostly_fill = false;            //!< half the decoded frames are nearly periodic
    bool from_rule = false;              //!< a structure proposed it, and no search

    bool fits() const
    {
        return !misfit && !decoded.empty() && 2 * decoded.size() >= tried;
    }
    bool is_clear() const
    {
        return fits() && few_enough_ambiguous(undecided.steps().size(), entries.size());
    }
};

//! Whether the frame in this lane nearly repeats with a short period. Such fill reads the
//! same through many permutations.
bool is_fill(const std::vector<std::uint16_t>& bits, std::size_t lane);

/*!
 * Decodes and re-encodes the frames of `llrs`, and exchanges entries at `open` steps for
 * as long as that makes more frames decode.
 */
tested_permutation verify(recovery_context& context, turbo_llrs& llrs,
                          const permutation& entries, const step_list& open);

//! Brings in those of `more` that break ties or do not decode.
tested_permutation verify_further(recovery_context& context, tested_permutation known,
                                  const frame_list& more, const step_list& open);

} // namespace gr::blindturbo
