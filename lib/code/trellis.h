// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/turbo_code.h>

#include <array>

namespace gr::blindturbo {

constexpr unsigned max_states = 1U << max_encoder_memory;

/*!
 * The state machine of one encoder. Bit k of a state is the register's value k + 1 steps
 * ago, so a state's successors are `(state << 1 | b) % states`.
 */
struct trellis {
    struct branch {
        std::uint8_t next;
        std::uint8_t parities; //!< bit p is parity output p
    };

    explicit trellis(const constituent_code& code);

    unsigned memory;
    unsigned states;
    unsigned parities;
    std::array<std::array<branch, 2>, max_states> branches{}; //!< [state][input]
    std::array<std::uint8_t, max_states> flush_input{};       //!< leads towards state 0
};

} // namespace gr::blindturbo
