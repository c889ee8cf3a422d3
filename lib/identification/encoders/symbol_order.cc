// SPDX-License-Identifier: GPL-3.0-or-later
// The one file of identification, beside the hints, that spells out a code's pattern.
#include "identification/encoders/encoder_search.h"

#include <algorithm>

namespace gr::blindturbo::identification {

namespace {

using pattern_type = decltype(turbo_code::pattern);

//! Which stream each slot carries, and what encoder 1 does at each of its outputs.
struct symbol_order {
    pattern_type pattern;
    transfers outputs;
};

//! The slots that share a check with `input` are encoder 1's, and the others encoder 2's.
symbol_order order_around(const std::vector<parity_check>& checks, unsigned width,
                          unsigned input)
{
    std::vector<unsigned> streams(width, 0);
    transfers outputs;
    for (const parity_check& check : checks) {
        if (check.width != width || check.steps != 1 ||
            (check.input_slot != input && check.parity_slot != input))
            continue;
        const bool turned = check.parity_slot == input;
        outputs.push_back(turned ? check.response.inverse() : check.response);
        streams[turned ? check.input_slot : check.parity_slot] = outputs.size();
    }
    unsigned last = outputs.size();
    for (unsigned slot = 0; slot < width; ++slot) {
        if (slot != input && streams[slot] == 0)
            streams[slot] = ++last;
    }
    return { { streams }, outputs };
}

std::vector<symbol_order> orders_from(const std::vector<parity_check>& checks)
{
    std::vector<symbol_order> orders;
    for (unsigned width = min_width; width <= max_width; ++width) {
        for (unsigned input = 0; input < width; ++input)
            orders.push_back(order_around(checks, width, input));
    }
    for (const parity_check& check : checks) {
        if (check.steps == 1)
            continue;
        pattern_type taking_turns(2, std::vector<unsigned>(2, 0));
        taking_turns[check.phase][check.parity_slot] = 1;
        taking_turns[1 - check.phase][check.parity_slot] = 2;
        orders.push_back({ taking_turns, { check.response } });
    }
    return orders;
}

//! The encoders that have these outputs in this order. A hinted one is reordered to fit.
std::vector<constituent_code> possible_firsts(const identification_hints& hints,
                                              const transfers& outputs)
{
    if (!hints.first)
        return encoders_with(outputs);
    const transfers own = transfers_of(*hints.first);
    if (!std::is_permutation(own.begin(), own.end(), outputs.begin(), outputs.end()))
        return {};
    constituent_code encoder{ hints.first->feedback, {} };
    for (const transfer& output : outputs)
        encoder.forward.push_back(
            hints.first
                ->forward[std::find(own.begin(), own.end(), output) - own.begin()]);
    return { encoder };
}

//! The streams of `pattern` that are left for encoder 2.
std::size_t second_outputs(const pattern_type& pattern, const constituent_code& first)
{
    std::size_t last_stream = first.forward.size();
    for (const auto& streams : pattern) {
        for (const unsigned stream : streams)
            last_stream = std::max<std::size_t>(last_stream, stream);
    }
    return last_stream - first.forward.size();
}

} // namespace

std::vector<hypothesis> propose_hypotheses(const identification_hints& hints,
                                           const std::vector<parity_check>& checks)
{
    std::vector<hypothesis> found;
    const auto add = [&](const pattern_type& pattern,
                         const std::vector<constituent_code>& firsts,
                         const std::optional<constituent_code>& named_second) {
        const auto is_same = [&](const hypothesis& other) {
            return other.firsts == firsts && other.body.pattern == pattern;
        };
        if (firsts.empty() || (!hints.pattern.empty() && hints.pattern != pattern) ||
            std::any_of(found.begin(), found.end(), is_same))
            return;
        const std::size_t outputs = second_outputs(pattern, firsts.front());
        const auto usual = hints.second.value_or(named_second.value_or(firsts.front()));
        const bool usual_fits = usual.forward.size() == outputs;
        if (outputs == 0 || outputs > max_encoder_parities ||
            (hints.second && !usual_fits))
            return;
        const turbo_code body{ 0, firsts.front(),
                               usual_fits ? usual : placeholder_encoder(outputs),
                               pattern };
        found.push_back({ body, firsts, usual_fits, named_second.has_value() });
    };

    if (hints.first && !hints.pattern.empty()) {
        add(hints.pattern, { *hints.first }, hints.first);
        return found;
    }
    for (const std::string& name : turbo_code::preset_names()) {
        const auto preset = turbo_code::preset(name, min_information_bits);
        add(preset.pattern, possible_firsts(hints, transfers_of(preset.first)),
            preset.second);
    }
    for (const symbol_order& order : orders_from(checks))
        add(order.pattern, possible_firsts(hints, order.outputs), std::nullopt);
    return found;
}

} // namespace gr::blindturbo::identification
