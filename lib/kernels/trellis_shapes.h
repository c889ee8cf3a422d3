// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/trellis.h"

// A kernel is written once over a shape. Loops over a fixed shape unroll with constant
// indices, which keeps the state metrics in registers.
namespace gr::blindturbo::kernels {

/*!
 * An edge is numbered by the register it leaves behind, `state << 1 | new bit`. Its label
 * has the input in bit 0 and the parities above.
 */
template <std::uint32_t Feedback, std::uint32_t... Forward>
struct fixed_shape {
    static constexpr bool is_fixed = true;
    static constexpr unsigned state_capacity = 1U << (31 - __builtin_clz(Feedback));
    static constexpr unsigned parity_capacity = sizeof...(Forward);

    static constexpr unsigned states = state_capacity;
    static constexpr unsigned parities = parity_capacity;
    static constexpr unsigned label(unsigned edge)
    {
        unsigned bits = __builtin_parity(edge & Feedback);
        unsigned place = 0;
        ((bits |= __builtin_parity(edge & Forward) << ++place), ...);
        return bits;
    }
    static constexpr unsigned edge(unsigned state, unsigned input)
    {
        return state << 1 | (input ^ __builtin_parity(state << 1 & Feedback));
    }
};

//! The same for any trellis, from tables.
class any_shape
{
public:
    static constexpr bool is_fixed = false;
    static constexpr unsigned state_capacity = max_states;
    static constexpr unsigned parity_capacity = max_encoder_parities;

    explicit any_shape(const trellis& machine)
        : states(machine.states), parities(machine.parities)
    {
        for (unsigned state = 0; state < states; ++state)
            for (unsigned input = 0; input < 2; ++input) {
                const auto branch = machine.branches[state][input];
                d_edges[state][input] = state << 1 | (branch.next & 1);
                d_labels[edge(state, input)] = branch.parities << 1 | input;
            }
    }

    unsigned label(unsigned edge) const { return d_labels[edge]; }
    unsigned edge(unsigned state, unsigned input) const { return d_edges[state][input]; }

    template <typename Fixed>
    bool is() const
    {
        if (Fixed::states != states || Fixed::parities != parities)
            return false;
        for (unsigned edge = 0; edge < 2 * states; ++edge)
            if (Fixed::label(edge) != label(edge))
                return false;
        return true;
    }

    const unsigned states;
    const unsigned parities;

private:
    std::array<unsigned, 2 * max_states> d_labels{};
    std::array<std::array<unsigned, 2>, max_states> d_edges{};
};

template <typename... Fixed>
struct shape_list {
    //! Calls `body` with the fixed shape that equals `machine`, or else the general one.
    template <typename Body>
    static void visit(const trellis& machine, const Body& body)
    {
        const any_shape general(machine);
        if (!((general.is<Fixed>() && (body(Fixed()), true)) || ...))
            body(general);
    }
};

using preset_shapes = shape_list<fixed_shape<0x0d, 0x0b>,              // LTE, UMTS
                                 fixed_shape<0x19, 0x17>,              // paper
                                 fixed_shape<0x19, 0x1b>,              // CCSDS G1
                                 fixed_shape<0x19, 0x15, 0x1f>,        // G2, G3
                                 fixed_shape<0x19, 0x1b, 0x1f>,        // G1, G3
                                 fixed_shape<0x19, 0x1b, 0x15, 0x1f>>; // G1, G2, G3

} // namespace gr::blindturbo::kernels

// Enough for the states of any fixed shape.
#define BLINDTURBO_UNROLL _Pragma("GCC unroll 16")
