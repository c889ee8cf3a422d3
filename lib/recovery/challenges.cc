// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/challenges.h"

#include "kernels/screens.h"

namespace gr::blindturbo {
namespace {

constexpr std::size_t most_suspects = 64;
constexpr std::int32_t close_margin = 40 * ratio_table::steps_per_nat;
// Short frames need the most challenges, and they are also the cheapest to decode.
constexpr std::size_t challenge_bits = 4096;
constexpr std::size_t fewest_challenges = 4;
constexpr int sure_ratio = 10 * ratio_table::steps_per_nat;
constexpr unsigned challenge_iterations = 8;
// The most that a frame counts for. Where noise alone makes frames fail, one that decodes
// one way only says far less.
constexpr float most_per_frame = 40;
constexpr float most_per_lucky_frame = 6;
constexpr double rare_failures = 0.05;

} // namespace

std::vector<step_pair>
likeliest_exchanges(workbench& bench, const beliefs& source, const permutation& entries,
                    const std::vector<std::int32_t>& open,
                    const std::function<bool(step_pair)>& is_settled)
{
    const auto conflict = [&](std::int32_t step, std::int32_t source_step) {
        return kernels::conflict(source.early_of_step.row(step),
                                 source.early_of_bit.row(entries[source_step]),
                                 source.width);
    };
    std::vector<std::int32_t> own(entries.size());
    for (const auto step : open)
        own[step] = conflict(step, step);
    auto suspects = open;
    std::stable_sort(suspects.begin(), suspects.end(),
                     [&](auto a, auto b) { return own[a] > own[b]; });
    suspects.resize(std::min(suspects.size(), most_suspects));

    using exchange_list = std::vector<std::pair<std::int32_t, step_pair>>;
    std::vector<exchange_list> by_suspect(suspects.size());
    bench.for_each("verifying", suspects.size(), [&](std::size_t index, unsigned) {
        const std::int32_t step = suspects[index];
        if (own[step] == 0)
            return;
        for (const auto other : open) {
            std::int32_t margin = conflict(step, other) - own[step] - own[other];
            if (margin < close_margin)
                margin += conflict(other, step);
            if (margin < close_margin)
                by_suspect[index].push_back(
                    { margin, { std::min(step, other), std::max(step, other) } });
        }
    });
    exchange_list close;
    for (const auto& some : by_suspect)
        std::copy_if(some.begin(), some.end(), std::back_inserter(close),
                     [&](const auto& each) { return !is_settled(each.second); });
    std::sort(close.begin(), close.end());
    close.erase(std::unique(close.begin(), close.end()), close.end());
    close.resize(std::min(close.size(),
                          std::max(fewest_challenges, challenge_bits / entries.size())));
    std::vector<step_pair> exchanges(close.size());
    std::transform(close.begin(), close.end(), exchanges.begin(),
                   [](const auto& each) { return each.second; });
    return exchanges;
}

float loss_by_decoding(workbench& bench, const beliefs& source, permutation entries,
                       step_pair steps)
{
    std::swap(entries[steps[0]], entries[steps[1]]);
    std::vector<std::size_t> touched;
    frame_list frames;
    for (std::size_t frame = 0; frame < source.frames.size(); ++frame) {
        const auto one = source.early_of_bit.row(entries[steps[0]])[frame];
        const auto other = source.early_of_bit.row(entries[steps[1]])[frame];
        if (std::min(one, other) < sure_ratio && std::max(one, other) > -sure_ratio) {
            touched.push_back(frame);
            frames.push_back(source.frames[frame]);
        }
    }
    if (frames.empty())
        return 0;
    beliefs rival(bench, std::move(frames));
    rival.infer(entries, challenge_iterations);

    const bool failures_are_common =
        source.decoded_count() < (1 - rare_failures) * source.frames.size();
    float loss = 0;
    for (std::size_t index = 0; index < touched.size(); ++index) {
        const int ways = source.decoded[touched[index]] + rival.decoded[index];
        const float most =
            ways == 1 && failures_are_common ? most_per_lucky_frame : most_per_frame;
        if (ways != 0)
            loss += std::clamp(
                source.likelihood[touched[index]] - rival.likelihood[index], -most, most);
    }
    return loss;
}

} // namespace gr::blindturbo
