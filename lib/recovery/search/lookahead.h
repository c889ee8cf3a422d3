// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/search/search_route.h"
#include "recovery/turbo_llrs.h"

namespace gr::blindturbo {

/*!
 * What later parities say of the state after each move, whatever the inputs are. They say
 * something only if there are several for each input. Computed a window at a time.
 */
class lookahead
{
public:
    lookahead(const search_route& route, const turbo_llrs& llrs);

    //! Null if there is nothing to say. Moves are asked for in order.
    const float* after(std::size_t move);

private:
    const search_route& d_route;
    const turbo_llrs& d_llrs;
    kernels::move_trellis d_machine;
    std::size_t d_size; //!< of one move's weights
    std::size_t d_first = 0;
    std::size_t d_end = 0;
    aligned_vector<float> d_window;
};

} // namespace gr::blindturbo
