// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/hints.h"

namespace gr::blindturbo {

identification_hints identification_hints::from_names(const std::string& preset,
                                                      const std::string& polynomials)
{
    identification_hints hints;
    if (preset.empty() && polynomials.empty())
        return hints;
    const auto code = turbo_code::preset(preset.empty() ? "paper" : preset,
                                         min_information_bits, polynomials);
    hints.first = code.first;
    hints.second = code.second;
    if (!preset.empty()) {
        hints.pattern = code.pattern;
        hints.tail = code.tail;
    }
    return hints;
}

identification_hints identification_hints::from_code(const turbo_code& code)
{
    identification_hints hints;
    hints.information_bits = code.information_bits;
    hints.first = code.first;
    hints.second = code.second;
    hints.pattern = code.pattern;
    hints.tail = code.tail;
    return hints;
}

namespace identification {

void validate_hints(const identification_hints& hints)
{
    if (hints.information_bits)
        validate_information_bits(*hints.information_bits);
    for (const auto* encoder : { &hints.first, &hints.second }) {
        if (*encoder)
            (*encoder)->validate();
    }
    if (hints.marker)
        framing{ *hints.marker }.validate();
    if (hints.first && !hints.pattern.empty()) {
        const auto any = placeholder_encoder(max_encoder_parities);
        turbo_code{ hints.information_bits.value_or(max_information_bits), *hints.first,
                    hints.second.value_or(any), hints.pattern }
            .validate();
    }
}

std::vector<alignment> hinted_alignments(const search_context& context)
{
    const identification_hints& hints = context.hints;
    if (!hints.offset || !hints.information_bits || !hints.first || !hints.second ||
        !hints.tail || hints.pattern.empty() || *hints.offset >= context.count)
        return {};
    const turbo_code code{ *hints.information_bits, *hints.first, *hints.second,
                           hints.pattern, *hints.tail };
    std::vector<alignment> starts;
    for (const bool randomized : { false, true }) {
        for (const bool inverted : { false, true }) {
            if (!search_context::allows(hints.randomized, randomized) ||
                !search_context::allows(hints.inverted, inverted))
                continue;
            alignment start;
            start.format.marker = hints.marker.value_or(start.format.marker);
            start.period = code.frame_length() + start.format.marker.size();
            start.format.randomized = randomized;
            start.format.inverted = inverted;
            start.format.offset = *hints.offset % start.period;
            start.signal = { *hints.offset, context.count };
            starts.push_back(std::move(start));
        }
    }
    return starts;
}

} // namespace identification
} // namespace gr::blindturbo
