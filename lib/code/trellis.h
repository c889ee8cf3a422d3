// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/turbo_code.h>

#include <array>
#include <optional>

namespace gr::blindturbo {

constexpr unsigned max_states = 1U << max_encoder_memory;

//! How a trellis starts and ends. A state that is not given may be any.
struct trellis_boundary {
    std::optional<unsigned> start_state = 0;
    std::optional<unsigned> end_state;
    unsigned tail_steps = 0; //!< after the information bits; their inputs are flush_input

    bool may_start_in(unsigned state) const
    {
        return start_state.value_or(state) == state;
    }
    bool may_end_in(unsigned state) const { return end_state.value_or(state) == state; }
};

/*!
 * The state machine of one encoder. Bit k of a state is the register's value k + 1 steps
 * ago, so a state's successors are `(state << 1 | b) % states`.
 */
struct trellis {
    struct branch {
        std::uint8_t next;
        std::uint8_t parities; //!< bit p is parity output p
    };

    explicit trellis(const constituent_code& code, termination tail = termination::none);

    unsigned memory;
    unsigned states;
    unsigned parities;
    trellis_boundary boundary;
    std::array<std::array<branch, 2>, max_states> branches{}; //!< [state][input]
    std::array<std::uint8_t, max_states> flush_input{};       //!< leads towards state 0
};

inline std::array<trellis, 2> trellises_of(const turbo_code& code)
{
    return { trellis(code.first, code.tail), trellis(code.second, code.tail) };
}

} // namespace gr::blindturbo
