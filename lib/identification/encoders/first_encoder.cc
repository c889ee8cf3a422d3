// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/puncturing.h"
#include "framing/symbol_map.h"
#include "identification/encoders/encoder_search.h"
#include "identification/encoders/first_trellis.h"
#include "identification/soft_signs.h"
#include "kernels/folding.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

namespace gr::blindturbo::identification {

namespace {

//! Small, as every alignment takes one: encoder 1 shows in each symbol of every frame.
constexpr frame_sample::size sample_size{ 1 << 17, batch_lanes, 256 };
constexpr std::size_t max_checked_symbols = sample_size.symbols / sample_size.fewest;
//! A check counts if, less this many deviations, it reaches this share of a true one.
//! Noise does not do that among some thousand checks, and a link with gaps still does.
constexpr double chance_deviations = 5;
constexpr double least_share = 0.25;
//! In nats over the whole sample. Noise fits this well once in e^20 tries.
constexpr double least_evidence = 20;
//! Among the few named hypotheses, less will do. One weak frame gives little more.
constexpr double least_named_evidence = 10;
//! Hypotheses about the same parities fit equally but for noise. A named one then goes
//! first, and next one that sends the information bit first.
constexpr double named_advantage = 1.03;
constexpr double natural_advantage = 1.015;

//! For each pair of slots between which some check holds, the one that holds best.
std::vector<parity_check> checks_between_slots(const search_context& context,
                                               std::size_t stride, frames_view frames)
{
    const auto checks = possible_checks(context.hints, stride);
    const std::size_t length = std::min(frames.length, max_checked_symbols);
    const auto rows_of = [&](const parity_check& check) {
        return (length - max_check_span) / check.stride();
    };
    constexpr std::size_t checks_between_reports = 256;
    std::vector<double> sums(checks.size());
    for (std::size_t first = 0; first < frames.count; first += batch_lanes) {
        std::vector<std::vector<float>> pieces;
        for (auto frame = first; frame < std::min(frames.count, first + batch_lanes);
             ++frame)
            pieces.push_back(soft_signs(frames.frame(frame), length));
        const auto lanes = side_by_side(pieces, length);
        for (std::size_t index = 0; index < checks.size(); ++index) {
            if (index % checks_between_reports == 0)
                context.report("trying polynomials for encoder 1", index, checks.size());
            const parity_check& check = checks[index];
            std::array<float, batch_lanes> lane_sums{};
            kernels::fold_products(
                lanes.data(), lane_taps(check),
                { rows_of(check), check.stride() * batch_lanes, batch_lanes },
                lane_sums.data());
            sums[index] += std::accumulate(lane_sums.begin(), lane_sums.end(), 0.0);
        }
    }

    const double reliability =
        sign_reliability(context, frames.symbols, frames.count * frames.length);
    std::map<std::array<unsigned, 5>, std::pair<double, parity_check>> best;
    for (std::size_t index = 0; index < checks.size(); ++index) {
        const parity_check& check = checks[index];
        const auto count = static_cast<double>(rows_of(check) * frames.count);
        const double expected = std::pow(-reliability, check.taps().size());
        const double share = sums[index] / (count * expected) -
                             chance_deviations / (std::sqrt(count) * std::abs(expected));
        const std::array slots{ check.width, check.steps, check.phase, check.input_slot,
                                check.parity_slot };
        if (share > least_share && share > best[slots].first)
            best[slots] = { share, check };
    }
    std::vector<parity_check> holding(best.size());
    std::transform(best.begin(), best.end(), holding.begin(),
                   [](const auto& entry) { return entry.second.second; });
    return holding;
}

} // namespace

bool place_on(hypothesis& guess, const alignment& where)
{
    turbo_code& body = guess.body;
    const std::size_t length = where.frame_length();
    const std::size_t fewest_bits =
        std::max(min_information_bits, puncturing_period(body).steps);
    if (most_bits(body, length) < fewest_bits)
        return false;
    const std::size_t longest_tail =
        std::max({ max_searched_memory, body.first.memory(), body.second.memory() }) *
        (2 + body.first.forward.size() + body.second.forward.size());
    body.information_bits = std::max(fewest_bits, most_bits(body, length - longest_tail));
    guess.where = where;
    return true;
}

std::vector<hypothesis> find_first_encoders(const search_context& context,
                                            const alignment& where, encoder_range range)
{
    const frame_sample sample(context, where, sample_size);
    const frames_view frames = sample.frames();
    if (frames.count == 0 || frames.length < min_width * min_information_bits)
        return {};

    std::vector<hypothesis> fitting;
    const auto checks = range == encoder_range::named
                            ? std::vector<parity_check>()
                            : checks_between_slots(context, where.stride, frames);
    for (hypothesis& guess : propose_hypotheses(context.hints, checks)) {
        const turbo_code& body = guess.body;
        if (!place_on(guess, where))
            continue;
        guess.fit = mean_first_fit(context, body, frames, sample.channel());
        const bool is_natural = symbol_map(body).encoders[0].input[0] == 0;
        guess.merit = guess.fit * (guess.is_named ? named_advantage
                                   : is_natural   ? natural_advantage
                                                  : 1);
        if (guess.fit * frames.count >
            (range == encoder_range::named ? least_named_evidence : least_evidence))
            fitting.push_back(std::move(guess));
    }
    return fitting;
}

} // namespace gr::blindturbo::identification
