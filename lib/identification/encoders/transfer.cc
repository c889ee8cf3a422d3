// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/encoders/transfer.h"

#include "code/gf2_polynomial.h"

namespace gr::blindturbo::identification {

constexpr std::uint32_t polynomial_end = 2U << max_searched_memory;

transfers searched_transfers()
{
    transfers found;
    for (std::uint32_t feedback = 1; feedback < polynomial_end; feedback += 2) {
        for (std::uint32_t forward = 1; forward < polynomial_end; forward += 2) {
            if (forward != feedback && gf2::gcd(forward, feedback) == 1)
                found.push_back({ forward, feedback });
        }
    }
    return found;
}

transfers transfers_of(const constituent_code& encoder)
{
    transfers outputs;
    for (const std::uint32_t forward : encoder.forward) {
        const std::uint32_t common = gf2::gcd(forward, encoder.feedback);
        outputs.push_back(
            { gf2::quotient(forward, common), gf2::quotient(encoder.feedback, common) });
    }
    return outputs;
}

constituent_code placeholder_encoder(std::size_t outputs)
{
    return { 0b111, std::vector<std::uint32_t>(outputs, 0b101) };
}

std::vector<constituent_code> encoders_with(const transfers& outputs)
{
    std::vector<constituent_code> found;
    if (outputs.empty() || outputs.size() > max_encoder_parities)
        return found;
    for (std::uint32_t feedback = 3; feedback < polynomial_end; feedback += 2) {
        constituent_code encoder{ feedback, {} };
        for (const transfer& output : outputs)
            encoder.forward.push_back(
                gf2::product(output.forward, gf2::quotient(feedback, output.feedback)));
        if (transfers_of(encoder) == outputs && encoder.memory() >= min_encoder_memory &&
            encoder.memory() <= max_searched_memory)
            found.push_back(encoder);
    }
    return found;
}

} // namespace gr::blindturbo::identification
