// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/search/search_route.h"

#include "code/gf2_polynomial.h"

#include <algorithm>

namespace gr::blindturbo {
namespace {

unsigned delay_of(std::uint32_t polynomial) { return __builtin_ctz(polynomial); }

void sort_branches(kernels::move_trellis& machine)
{
    std::stable_sort(machine.branches.begin(), machine.branches.end(),
                     [](const auto& a, const auto& b) { return a.to < b.to; });
}

bool has_parity_at_every_step(const recovery_context& context)
{
    const auto& symbols = context.second_symbols();
    for (std::size_t step = 0; step < context.bits(); ++step) {
        const auto* parity = &symbols.parity[step * symbols.parities];
        if (std::count(parity, parity + symbols.parities, not_sent) == symbols.parities)
            return false;
    }
    return true;
}

//! `delay` is how many steps every parity lags its input.
kernels::move_trellis single_step_machine(const recovery_context& context, unsigned delay)
{
    const trellis& section = context.second_trellis();
    kernels::move_trellis machine{ section.states, 1, section.parities, {} };
    for (unsigned state = 0; state < section.states; ++state) {
        for (std::uint8_t input = 0; input < 2; ++input) {
            const std::uint8_t next = section.branches[state][input].next;
            std::uint8_t parities = 0;
            for (unsigned output = 0; output < section.parities; ++output)
                parities |= gf2::parity((state << 1 | (next & 1)) &
                                        context.code().second.forward[output] >> delay)
                            << output;
            machine.branches.push_back(
                { static_cast<std::uint8_t>(state), next, input, parities });
        }
    }
    sort_branches(machine);
    return machine;
}

search_route single_step_route(const recovery_context& context)
{
    const auto& symbols = context.second_symbols();
    unsigned delay = max_encoder_memory;
    for (const auto forward : context.code().second.forward)
        delay = std::min(delay, delay_of(forward));
    search_route route{ single_step_machine(context, delay),
                        context.second_trellis().boundary.start_state };
    for (std::size_t step = 0; step + delay < context.bits(); ++step)
        route.moves.push_back({ { static_cast<std::int32_t>(step), 0 },
                                (step + delay) * symbols.parities });
    return route;
}

/*!
 * Over GF(2), G / F = G·F / F(D²). So every other parity is the sum of two half-rate
 * filters with feedback F, one on the even inputs and one on the odd. Shifting each by
 * its delay gives a trellis whose parity shows the sum of two new inputs at once.
 */
std::optional<search_route> pair_route(const recovery_context& context, unsigned output,
                                       std::size_t phase)
{
    const auto& symbols = context.second_symbols();
    for (std::size_t step = phase; step < context.bits(); step += 2)
        if (symbols.parity[step * symbols.parities + output] == not_sent)
            return std::nullopt;

    const std::uint32_t feedback = context.code().second.feedback;
    const auto numerator = gf2::product(context.code().second.forward[output], feedback);
    std::array<std::uint32_t, 2> halves{};
    for (unsigned power = 0; power <= gf2::degree(numerator); ++power)
        halves[power % 2] |= (numerator >> power & 1) << power / 2;
    if (halves[0] == 0 || halves[1] == 0)
        return std::nullopt;
    std::array<std::int32_t, 2> lags{};
    for (unsigned half = 0; half < 2; ++half) {
        lags[half] = 2 * delay_of(halves[half]) + half;
        halves[half] >>= delay_of(halves[half]);
    }

    // An encoder at rest leaves both filters at rest. Otherwise, allow any state.
    const trellis& section = context.second_trellis();
    search_route route{ { section.states, 2, 1, {} },
                        section.boundary.start_state == 0U ? section.boundary.start_state
                                                           : std::nullopt };
    route.order_lag = delay_of((halves[0] ^ halves[1]) | max_states << 1);
    for (unsigned state = 0; state < route.machine.states; ++state) {
        for (std::uint8_t inputs = 0; inputs < 4; ++inputs) {
            const std::uint32_t sum =
                state ^ (inputs & 1) * halves[0] ^ (inputs >> 1) * halves[1];
            const std::uint8_t parity = sum & 1;
            route.machine.branches.push_back(
                { static_cast<std::uint8_t>(state),
                  static_cast<std::uint8_t>((sum ^ parity * feedback) >> 1), inputs,
                  parity });
        }
    }
    sort_branches(route.machine);
    for (std::size_t step = phase; step < context.bits(); step += 2) {
        const auto now = static_cast<std::int32_t>(step);
        route.moves.push_back({ { std::max(now - lags[0], search_route::before_frame),
                                  std::max(now - lags[1], search_route::before_frame) },
                                step * symbols.parities + output });
    }
    return route;
}

} // namespace

kernels::move_trellis reversed(kernels::move_trellis machine)
{
    for (auto& branch : machine.branches)
        std::swap(branch.from, branch.to);
    sort_branches(machine);
    return machine;
}

std::optional<search_route> forward_route(const recovery_context& context)
{
    if (has_parity_at_every_step(context))
        return single_step_route(context);
    for (unsigned output = 0; output < context.second_trellis().parities; ++output)
        for (std::size_t phase = 0; phase < 2; ++phase)
            if (auto route = pair_route(context, output, phase))
                return route;
    return std::nullopt;
}

std::optional<search_route> backward_route(const recovery_context& context)
{
    const auto& code = context.code().second;
    if (!context.second_trellis().boundary.end_state ||
        !has_parity_at_every_step(context) || gf2::degree(code.feedback) != code.memory())
        return std::nullopt;
    const auto& symbols = context.second_symbols();
    search_route route{ reversed(single_step_machine(context, 0)),
                        context.second_trellis().boundary.end_state };
    for (std::size_t step = symbols.steps; step-- > 0;)
        route.moves.push_back(
            { { static_cast<std::int32_t>(step), 0 }, step * symbols.parities });
    return route;
}

} // namespace gr::blindturbo
