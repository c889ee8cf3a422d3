// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/rival_endings.h"

namespace gr::blindturbo {
namespace {

constexpr std::size_t most_rivals = 512;
constexpr int reach = 60 * ratio_table::steps_per_nat;

struct partial_ending {
    rival_ending ending;              //!< the entries not yet placed come last
    std::vector<std::uint8_t> states; //!< [frame] how the encoder's state differs
};

void keep_likeliest(std::vector<partial_ending>& rivals)
{
    std::stable_sort(rivals.begin(), rivals.end(), [](const auto& a, const auto& b) {
        return a.ending.loss < b.ending.loss;
    });
    rivals.resize(std::min(rivals.size(), most_rivals));
    while (rivals.back().ending.loss > rivals.front().ending.loss + reach)
        rivals.pop_back();
}

} // namespace

std::vector<rival_ending> rival_endings(const workbench& bench, const beliefs& source,
                                        const permutation& entries,
                                        const std::vector<std::uint64_t>& signatures,
                                        const std::vector<bool>& open)
{
    const std::size_t first = bench.bits - ending_steps;
    const auto take_step = [&](partial_ending& rival, std::size_t step) {
        for (std::size_t frame = 0; frame < source.frames.size(); ++frame) {
            const bool flipped =
                step < bench.bits &&
                source.decision(frame, entries[step]) !=
                    source.decision(frame, rival.ending.entries[step - first]);
            if (source.decoded[frame] != 0 && (flipped || rival.states[frame] != 0))
                rival.states[frame] = follow_difference(
                    bench, step, rival.states[frame], flipped, [&](std::size_t row) {
                        rival.ending.loss += source.agreement.row(row)[frame];
                    });
        }
    };

    std::vector<partial_ending> rivals{
        { {}, std::vector<std::uint8_t>(source.frames.size()) }
    };
    std::copy(entries.begin() + first, entries.end(), rivals[0].ending.entries.begin());
    for (std::size_t place = 0; place < ending_steps; ++place) {
        bench.report("verifying", place, ending_steps);
        std::vector<partial_ending> longer;
        for (const auto& rival : rivals) {
            const auto& order = rival.ending.entries;
            for (std::size_t from = place;
                 from < (open[first + place] ? ending_steps : place + 1); ++from) {
                bool is_new = from == place || open[first + from];
                for (std::size_t before = place; before < from; ++before)
                    is_new =
                        is_new && !(open[first + before] &&
                                    signatures[order[before]] == signatures[order[from]]);
                if (!is_new)
                    continue;
                auto& next = longer.emplace_back(rival);
                std::swap(next.ending.entries[place], next.ending.entries[from]);
                take_step(next, first + place);
            }
        }
        rivals = std::move(longer);
        keep_likeliest(rivals);
    }
    for (auto& rival : rivals)
        for (std::size_t step = bench.bits; step < bench.layout.encoders[1].steps; ++step)
            take_step(rival, step);
    keep_likeliest(rivals);

    std::vector<rival_ending> endings;
    endings.reserve(rivals.size());
    for (const auto& rival : rivals)
        endings.push_back(rival.ending);
    return endings;
}

} // namespace gr::blindturbo
