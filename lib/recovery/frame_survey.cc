// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/frame_survey.h"

#include "decoding/polarity.h"
#include "kernels/screens.h"
#include "recovery/ratio_table.h"

#include <gnuradio/blindturbo/core/channel.h>

#include <numeric>
#include <random>

namespace gr::blindturbo {
namespace {

// Below this, ratios are large enough, and a model so sure would take a glitch badly.
constexpr double min_working_sigma = 0.4;

constexpr double decisive_polarity = 40;
constexpr double min_total_fit = 10;

//! The square of the signal's part of the power, which the fourth moment gives linearly.
double share_squared(double sigma) { return std::pow(1 + sigma * sigma, -2); }

/*!
 * One frame gives a rough sigma. Each moves to the mean of those that it cannot be told
 * from, so that a steady link gets one sharp figure while a fade keeps its own.
 */
void pool_noise(std::vector<surveyed_frame>& frames, std::size_t length)
{
    std::vector<double> sorted;
    sorted.reserve(frames.size());
    for (const auto& frame : frames)
        sorted.push_back(share_squared(frame.sigma));
    std::sort(sorted.begin(), sorted.end());
    std::vector<double> sums(sorted.size() + 1);
    std::partial_sum(sorted.begin(), sorted.end(), sums.begin() + 1);

    // Three standard errors: the kurtosis of noise has variance 24 / length.
    const double widest = 3 * std::sqrt(24.0 / length) / 2;
    for (auto& frame : frames) {
        double centre = share_squared(frame.sigma);
        for (int round = 0; round < 3; ++round) {
            const double reach = widest * std::pow(1 - centre, 1.5);
            const auto low =
                std::lower_bound(sorted.begin(), sorted.end(), centre - reach) -
                sorted.begin();
            const auto high =
                std::upper_bound(sorted.begin(), sorted.end(), centre + reach) -
                sorted.begin();
            if (high > low)
                centre = std::min(1.0, (sums[high] - sums[low]) / (high - low));
        }
        frame.sigma = std::sqrt(1 / std::sqrt(centre) - 1);
    }
}

std::vector<surveyed_frame> measure_levels(workbench& bench,
                                           const std::vector<const float*>& sources)
{
    std::vector<surveyed_frame> frames(sources.size());
    std::vector<double> rms(sources.size());
    bench.for_each("measuring noise", sources.size(), [&](std::size_t index, unsigned) {
        const auto channel = estimate_channel(sources[index], bench.layout.length);
        frames[index].symbols = sources[index];
        frames[index].index = index;
        frames[index].sigma = channel.sigma;
        rms[index] = channel.level * std::hypot(1, channel.sigma);
    });
    frames.erase(
        std::remove_if(frames.begin(), frames.end(),
                       [&](const auto& frame) { return !(rms[frame.index] > 0); }),
        frames.end());
    pool_noise(frames, bench.layout.length);
    for (auto& frame : frames) {
        frame.sigma = bench.options.sigma.value_or(frame.sigma);
        const double level = rms[frame.index] / std::sqrt(1 + frame.sigma * frame.sigma);
        frame.llr_scale =
            channel_estimate{ level, std::max<double>(frame.sigma, min_working_sigma) }
                .llr_scale();
    }
    return frames;
}

frame_list list_of(const std::vector<surveyed_frame>& frames)
{
    frame_list list;
    for (const auto& frame : frames)
        list.push_back(&frame);
    return list;
}

//! Asks the cleanest frames, a few at a time, until the answer is clear.
bool is_inverted(workbench& bench, const std::vector<surveyed_frame>& frames)
{
    frame_list cleanest = list_of(frames);
    std::stable_sort(cleanest.begin(), cleanest.end(),
                     [](const auto* a, const auto* b) { return a->sigma < b->sigma; });
    auto& work = bench.scratch(0);
    double evidence = 0;
    for (std::size_t first = 0;
         first < frames.size() && std::abs(evidence) < decisive_polarity;
         first += polarity_batch) {
        bench.report("finding the polarity", first, frames.size());
        const std::size_t count = std::min(polarity_batch, frames.size() - first);
        std::array<const float*, polarity_batch> sources{};
        std::array<float, polarity_batch> scales{};
        for (std::size_t index = 0; index < count; ++index) {
            sources[index] = cleanest[first + index]->symbols;
            scales[index] = cleanest[first + index]->llr_scale;
        }
        for (const float vote :
             polarity_of_batch(bench.layout, sources.data(), scales.data(), count,
                               work.decoders, work.llrs))
            evidence += vote;
    }
    return evidence < 0;
}

void decode_first_encoder(workbench& bench, std::vector<surveyed_frame>& frames)
{
    const frame_list all = list_of(frames);
    const std::size_t batches = round_up(frames.size(), batch_lanes) / batch_lanes;
    bench.for_each(
        "decoding encoder 1", batches, [&](std::size_t batch, unsigned worker) {
            auto& work = load_frames(bench, all, batch, worker);
            const auto& llrs = work.llrs;
            auto& extrinsic = work.messages[0];
            surveyed_frame* const members = &frames[batch * batch_lanes];
            const std::size_t count =
                std::min(batch_lanes, frames.size() - batch * batch_lanes);
            for (std::size_t lane = 0; lane < count; ++lane)
                members[lane].guess.resize(round_up(bench.bits, 64) / 64);
            alignas(64) std::array<float, batch_lanes> fit{};
            work.decoders[0].run(llrs[0].input.data(), llrs[0].parity.data(),
                                 extrinsic.data(), fit.data());

            std::array<float, batch_lanes> errors{};
            for (std::size_t word = 0; word * 32 < bench.bits; ++word) {
                std::array<std::uint32_t, batch_lanes> guesses{};
                for (auto bit = word * 32; bit < std::min(bench.bits, word * 32 + 32);
                     ++bit) {
                    const float* heard = &llrs[0].input[bit * batch_lanes];
                    const float* inferred = &extrinsic[bit * batch_lanes];
#pragma GCC unroll 1
                    for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
                        const float size = std::abs(heard[lane] + inferred[lane]);
                        guesses[lane] = guesses[lane] * 2 +
                                        (heard[lane] + inferred[lane] > 0 ? 1 : 0);
                        // 1 / (1 + e^size), by the first terms of the series.
                        errors[lane] +=
                            1 / (2 + size * (1 + size * (0.5F + size * size / 8)));
                    }
                }
                for (std::size_t lane = 0; lane < count; ++lane)
                    members[lane].guess[word / 2] |= std::uint64_t{ guesses[lane] }
                                                     << word % 2 * 32;
            }
            for (std::size_t lane = 0; lane < count; ++lane) {
                members[lane].fit = fit[lane];
                members[lane].errors = errors[lane];
            }
        });
}

//! Leaves out the frames that show far less of encoder 1 than the best one does.
void drop_fades(std::vector<surveyed_frame>& frames)
{
    constexpr float least_share = 0.1F;
    constexpr float chance_fit = 4;
    const float best =
        std::max_element(frames.begin(), frames.end(), [](auto& a, auto& b) {
            return a.fit < b.fit;
        })->fit;
    const float least = std::min(best, least_share * best) - chance_fit;
    frames.erase(std::remove_if(frames.begin(), frames.end(),
                                [&](const auto& frame) { return frame.fit < least; }),
                 frames.end());
}

} // namespace

batch_scratch& load_frames(workbench& bench, const frame_list& frames, std::size_t batch,
                           unsigned worker)
{
    const std::size_t count = std::min(batch_lanes, frames.size() - batch * batch_lanes);
    std::array<const float*, batch_lanes> sources{};
    std::array<float, batch_lanes> scales{};
    for (std::size_t lane = 0; lane < count; ++lane) {
        sources[lane] = frames[batch * batch_lanes + lane]->symbols;
        scales[lane] = frames[batch * batch_lanes + lane]->llr_scale;
    }
    auto& work = bench.scratch(worker);
    load_batch(bench.layout, sources.data(), scales.data(), count, work.llrs);
    return work;
}

frame_survey::frame_survey(workbench& bench, const std::vector<const float*>& sources)
    : frames(measure_levels(bench, sources))
{
    if (frames.empty())
        return;
    inverted = is_inverted(bench, frames);
    for (auto& frame : frames)
        frame.llr_scale *= inverted ? -1 : 1;
    decode_first_encoder(bench, frames);
    drop_fades(frames);

    double total_fit = 0;
    std::vector<float> sigmas;
    for (const auto& frame : frames) {
        total_fit += frame.fit;
        sigmas.push_back(frame.sigma);
    }
    encoder_seen = total_fit > min_total_fit;
    const auto median = sigmas.begin() + sigmas.size() / 2;
    std::nth_element(sigmas.begin(), median, sigmas.end());
    sigma = *median;
}

novelty_order::novelty_order(const std::vector<surveyed_frame>& frames, std::size_t bits)
    : d_bits(bits)
{
    for (const auto& frame : frames) {
        d_frames.push_back(&frame);
        d_novelty.push_back(bits / 2.0F - frame.errors);
    }
}

void novelty_order::extend(std::size_t count)
{
    for (; d_ordered < std::min(count, d_frames.size()); ++d_ordered) {
        const auto most =
            std::max_element(d_novelty.begin() + d_ordered, d_novelty.end());
        std::swap(d_frames[d_ordered], d_frames[most - d_novelty.begin()]);
        std::swap(d_novelty[d_ordered], *most);
        const auto& taken = *d_frames[d_ordered];
        for (auto other = d_ordered + 1; other < d_frames.size(); ++other) {
            const auto& frame = *d_frames[other];
            const std::size_t distance = kernels::bit_distance(
                taken.guess.data(), frame.guess.data(), taken.guess.size());
            // Decoding errors make frames look different that are not.
            d_novelty[other] =
                std::min(d_novelty[other], distance - taken.errors - frame.errors);
        }
    }
}

frame_list novelty_order::first(std::size_t count)
{
    extend(count);
    return { d_frames.begin(), d_frames.begin() + std::min(count, d_frames.size()) };
}

frame_list novelty_order::after(std::size_t count)
{
    extend(count);
    frame_list rest(d_frames.begin() + std::min(count, d_frames.size()), d_frames.end());
    std::sort(rest.begin(), rest.end(),
              [](auto* a, auto* b) { return a->index < b->index; });
    return rest;
}

std::size_t novelty_order::distinct_count(std::size_t most)
{
    for (std::size_t rank = 0; rank < std::min(most, d_frames.size()); ++rank) {
        extend(rank + 1);
        // Errors come in bursts, and so scatter several times as much as chance would.
        const bool within_noise =
            d_novelty[rank] < 0.5 + 12 * std::sqrt(d_frames[rank]->errors);
        // Where noise is so heavy that it could hide anything, assume the best.
        if (rank > 0 && within_noise && changed_share(rank) < 0.25)
            return rank;
    }
    return std::min(most, d_frames.size());
}

double novelty_order::changed_share(std::size_t rank) const
{
    return (d_novelty[rank] + 2 * d_frames[rank]->errors) / d_bits;
}

double novelty_order::diversity(std::size_t count)
{
    extend(count);
    double entropy = 0;
    for (std::size_t rank = 0; rank < std::min(count, d_frames.size()); ++rank) {
        const double changed = std::min(0.5, changed_share(rank));
        if (changed > 0)
            entropy -=
                changed * std::log2(changed) + (1 - changed) * std::log2(1 - changed);
    }
    return entropy;
}

std::size_t novelty_order::tied_columns(std::size_t count)
{
    std::vector<std::uint64_t> hashes(round_up(d_bits, 64));
    std::mt19937_64 generator;
    for (const auto* frame : first(count)) {
        const std::uint64_t key = generator();
        for (std::size_t bit = 0; bit < hashes.size(); ++bit)
            hashes[bit] ^= (frame->guess[bit / 64] >> bit % 64 & 1) * key;
    }
    // The padding of `guess` is tied with itself.
    const std::size_t padding = hashes.size() - d_bits;
    std::sort(hashes.begin(), hashes.end());
    std::size_t tied = 0;
    for (auto run = hashes.begin(); run != hashes.end();) {
        const auto end = std::upper_bound(run, hashes.end(), *run);
        tied += end - run > 1 ? end - run : 0;
        run = end;
    }
    return tied - std::min(tied, padding);
}

} // namespace gr::blindturbo
