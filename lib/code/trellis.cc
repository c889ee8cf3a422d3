// SPDX-License-Identifier: GPL-3.0-or-later
#include "code/trellis.h"

#include "code/gf2_polynomial.h"

namespace gr::blindturbo {

trellis::trellis(const constituent_code& code, termination tail)
    : memory(code.memory()), states(0), parities(code.forward.size())
{
    code.validate();
    states = 1U << memory;
    if (tail != termination::none) {
        boundary.end_state = 0;
        boundary.tail_steps = memory;
    }
    for (unsigned state = 0; state < states; ++state) {
        const unsigned fed_back = gf2::parity(state << 1 & code.feedback);
        flush_input[state] = fed_back;
        for (const unsigned input : { 0U, 1U }) {
            const unsigned contents = state << 1 | (input ^ fed_back);
            branch& taken = branches[state][input];
            taken.next = contents % states;
            for (unsigned output = 0; output < parities; ++output)
                taken.parities |= gf2::parity(contents & code.forward[output]) << output;
        }
    }
}

} // namespace gr::blindturbo
