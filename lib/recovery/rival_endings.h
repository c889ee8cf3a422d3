// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/beliefs.h"

namespace gr::blindturbo {

//! The steps whose order the tail, or nothing at all, has to settle.
constexpr std::size_t ending_steps = 12;

struct rival_ending {
    std::array<std::int32_t, ending_steps> entries;
    int loss; //!< against the present order, in the units of a ratio_table
};

/*!
 * The likeliest orders of the last entries, the best first, by re-encoding the frames
 * that decoded. There, several exchanges can cancel where no single one does.
 * `signatures` tell equal columns; only steps that are `open` may change.
 */
std::vector<rival_ending> rival_endings(const workbench& bench, const beliefs& source,
                                        const permutation& entries,
                                        const std::vector<std::uint64_t>& signatures,
                                        const std::vector<bool>& open);

//! Calls `visit` with each row of beliefs::heard that a difference from the word changes.
template <typename Visit>
unsigned follow_difference(const workbench& bench, std::size_t step, unsigned state,
                           bool flipped, const Visit& visit)
{
    const auto& places = bench.layout.encoders[1];
    const trellis& machine = bench.encoders[1];
    const bool in_tail = step >= bench.bits;
    const unsigned input = in_tail ? machine.flush_input[state] : flipped;
    if (in_tail && input != 0 && places.input[step] != not_sent)
        visit(places.parity.size() + step - bench.bits);
    const auto& branch = machine.branches[state][input];
    for (unsigned output = 0; output < places.parities; ++output) {
        const std::size_t row = step * places.parities + output;
        if ((branch.parities >> output & 1) != 0 && places.parity[row] != not_sent)
            visit(row);
    }
    return branch.next;
}

} // namespace gr::blindturbo
