// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/encoders/parity_check.h"

#include "code/gf2_polynomial.h"
#include "identification/hints.h"
#include "kernels/map_pass.h"

namespace gr::blindturbo::identification {

namespace {

transfer applied_polynomials(const parity_check& check)
{
    const std::uint32_t factor = check.steps == 1 ? 1 : check.response.feedback;
    return { gf2::product(check.response.forward, factor),
             gf2::product(check.response.feedback, factor) };
}

transfers possible_transfers(const identification_hints& hints)
{
    if (!hints.first)
        return searched_transfers();
    transfers found;
    for (const transfer& output : transfers_of(*hints.first)) {
        found.push_back(output);
        found.push_back(output.inverse());
    }
    return found;
}

} // namespace

unsigned parity_check::first_whole_step() const
{
    const transfer applied = applied_polynomials(*this);
    const unsigned reach = gf2::degree(applied.forward | applied.feedback);
    return reach + (reach + phase) % steps;
}

std::vector<std::size_t> parity_check::taps(unsigned step) const
{
    const transfer applied = applied_polynomials(*this);
    std::vector<std::size_t> places;
    for (unsigned delay = 0; delay <= step; ++delay) {
        if ((applied.forward >> delay & 1) != 0)
            places.push_back((step - delay) * width + input_slot);
        if ((applied.feedback >> delay & 1) != 0)
            places.push_back((step - delay) * width + parity_slot);
    }
    return places;
}

std::vector<parity_check> possible_checks(const identification_hints& hints,
                                          std::size_t stride)
{
    const auto is_possible = [&](unsigned width, unsigned steps) {
        return (stride == 0 || stride == width * steps) &&
               allows_puncturing(hints, steps, width);
    };
    std::vector<parity_check> checks;
    for (const transfer& response : possible_transfers(hints)) {
        for (unsigned width = min_width; width <= max_width; ++width) {
            for (unsigned high = 1; high < width && is_possible(width, 1); ++high) {
                for (unsigned low = 0; low < high; ++low)
                    checks.push_back({ response, width, low, high });
            }
        }
        for (unsigned phase = 0; phase < 2 && is_possible(2, 2); ++phase) {
            checks.push_back({ response, 2, 0, 1, 2, phase });
            checks.push_back({ response, 2, 1, 0, 2, phase });
        }
    }
    return checks;
}

std::vector<std::size_t> lane_taps(const parity_check& check)
{
    auto taps = check.taps();
    for (std::size_t& tap : taps)
        tap *= batch_lanes;
    return taps;
}

} // namespace gr::blindturbo::identification
