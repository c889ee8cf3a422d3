// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/search_step.h"
#include "recovery/context.h"

namespace gr::blindturbo {

//! How a search walks encoder 2: its trellis section, and the moves in order.
struct search_route {
    //! Stands for a step before the frame, whose input is 0.
    static constexpr std::int32_t before_frame = -1;

    struct move {
        //! The steps whose inputs it takes; one from K on is in the tail.
        std::array<std::int32_t, 2> steps;
        std::size_t parity_row; //!< the first of its rows in turbo_llrs::second_channel()
    };

    kernels::move_trellis machine;
    std::optional<unsigned> start_state; //!< any, if not given
    std::vector<move> moves{};
    //! With two inputs a move, the moves that pass before their order shows.
    unsigned order_lag = 0;
};

//! From the frame's start. Empty if encoder 2's parity is too sparse or irregular.
std::optional<search_route> forward_route(const recovery_context& context);

//! From the end of the tail. Empty unless the trellis is terminated and reversible.
std::optional<search_route> backward_route(const recovery_context& context);

kernels::move_trellis reversed(kernels::move_trellis machine);

} // namespace gr::blindturbo
