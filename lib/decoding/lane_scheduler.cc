// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoding/lane_scheduler.h"

#include "channel/channel_estimate.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {
namespace {

// When the decoders agree on every bit, the weakest ratio decides. A strong one ends the
// frame at once; a weak one, as a nearby codeword leaves, must hold for a few iterations.
constexpr float certain_nats = 8;
constexpr float likely_nats = 1;
constexpr unsigned patience = 3;

// On frames shorter than this the decoders now and then agree on noise, or on what
// only one of them has evidence for.
constexpr std::size_t long_frame_bits = 512;

// A frame with less noise than this share of the Shannon limit decodes whatever sigma is
// assumed. Assuming no less protects against impulses.
constexpr double least_assumed_noise = 0.5;
// Symbols that are all of one size hide their noise, and may have much.
constexpr double hard_decision_noise = 0.8;
constexpr double hard_decision_sigma = 0.02;

constexpr lane_set only(std::size_t lane) { return lane_set{ 1 } << lane; }

//! Exchanges bit j of byte i with bit i of byte j.
std::uint64_t transpose_bits(std::uint64_t block)
{
    const auto swap_across = [&](std::uint64_t places, unsigned distance) {
        const std::uint64_t difference = (block ^ block >> distance) & places;
        block ^= difference ^ difference << distance;
    };
    swap_across(0x00aa00aa00aa00aa, 7);
    swap_across(0x0000cccc0000cccc, 14);
    swap_across(0x00000000f0f0f0f0, 28);
    return block;
}

} // namespace

lane_scheduler::lane_scheduler(const decoding_plan& plan, const decoder_options& options)
    : d_plan(plan), d_options(options),
      d_decoder(options.mode == decoder_mode::fast
                    ? make_max_log_decoder(plan, options.max_iterations)
                    : make_map_decoder(plan)),
      d_codeword_test(plan.layout, plan.machines, plan.orders[1])
{
    for (auto& opinion : d_opinions)
        opinion.ones.resize(8 * plan.bytes());
}

void lane_scheduler::drain(frame_queue& queue)
{
    lane_set busy = 0;
    while (true) {
        lane_set expiring = 0;
        lane_set judged = 0;
        for (std::size_t lane = 0; lane < lanes(); ++lane) {
            if ((busy & only(lane)) == 0 && !admit_next(lane, queue))
                continue;
            busy |= only(lane);
            const unsigned left =
                d_options.max_iterations - ++d_occupants[lane].iterations;
            expiring |= left == 0 ? only(lane) : 0;
            judged |= left == 0 || d_options.early_exit ? only(lane) : 0;
        }
        if (busy == 0 || d_untested.size() >= batch_lanes)
            test_codewords(queue, d_untested.size() -
                                      (busy == 0 ? 0 : d_untested.size() % batch_lanes));
        if (busy == 0)
            return;
        d_decoder->iterate(busy, judged, d_opinions);
        const lane_set converged = convinced(judged);
        retire(converged | expiring, converged, queue);
        busy &= ~(converged | expiring);
    }
}

bool lane_scheduler::admit_next(std::size_t lane, frame_queue& queue)
{
    for (std::size_t frame = queue.next++; frame < queue.frames.count;
         frame = queue.next++) {
        const float* symbols = queue.frames.frame(frame);
        const auto survey = survey_channel(symbols, queue.frames.length);
        auto& report = queue.output.reports[frame];
        report.bad_symbols = survey.bad_symbols;
        if (survey.channel.level == 0)
            continue;
        report.sigma = d_options.sigma.value_or(survey.channel.sigma);
        d_occupants[lane] = { frame, assumed_channel(survey.channel) };
        d_decoder->admit(lane, symbols, d_occupants[lane].channel);
        return true;
    }
    return false;
}

channel_estimate lane_scheduler::assumed_channel(const channel_estimate& estimate) const
{
    // One frame's estimate scatters, but none decodes beyond the Shannon limit.
    const double rate = static_cast<double>(d_plan.bits) / d_plan.layout.length;
    const double limit = 1 / std::sqrt(std::exp2(2 * rate) - 1);
    const double sigma =
        std::max(d_options.sigma.value_or(std::min(estimate.sigma, limit)),
                 limit * (estimate.sigma < hard_decision_sigma ? hard_decision_noise
                                                               : least_assumed_noise));
    return { estimate.level * std::hypot(1, estimate.sigma) / std::hypot(1, sigma),
             sigma };
}

lane_set lane_scheduler::convinced(lane_set judged)
{
    if (judged == 0)
        return 0;
    const auto& [first, second] = d_opinions;
    lane_set disputed = 0;
    for (std::size_t bit = 0; bit < d_plan.bits; ++bit)
        disputed |= first.ones[bit] ^ second.ones[bit];

    lane_set result = 0;
    for (std::size_t lane = 0; lane < lanes(); ++lane) {
        if ((judged & only(lane)) == 0)
            continue;
        auto& occupant = d_occupants[lane];
        const float weakest = std::min(first.weakest[lane], second.weakest[lane]);
        const bool agreed = (disputed & only(lane)) == 0 && weakest >= likely_nats;
        occupant.agreements = agreed ? occupant.agreements + 1 : 0;
        if (agreed && (weakest >= certain_nats || occupant.agreements >= patience ||
                       occupant.iterations == d_options.max_iterations))
            result |= only(lane);
    }
    return result;
}

void lane_scheduler::unpack(lane_set finished, frame_queue& queue) const
{
    const std::size_t bytes = d_plan.bytes();
    const lane_set* ones = d_opinions[1].ones.data();
    for (std::size_t first = 0; first < lanes(); first += 8) {
        const unsigned group = finished >> first & 0xff;
        if (group == 0)
            continue;
        std::array<std::uint8_t*, 8> targets{};
        for (unsigned lane = 0; lane < 8; ++lane)
            if ((group & only(lane)) != 0)
                targets[lane] =
                    &queue.output.bytes[d_occupants[first + lane].frame * bytes];
        for (std::size_t byte = 0; byte < bytes; ++byte) {
            std::uint64_t block = 0;
            for (unsigned bit = 0; bit < 8; ++bit)
                block = block << 8 | (ones[8 * byte + bit] >> first & 0xff);
            block = transpose_bits(block);
            for (unsigned lane = 0; lane < 8; ++lane)
                if (targets[lane] != nullptr)
                    targets[lane][byte] = block >> 8 * lane;
        }
    }
}

void lane_scheduler::retire(lane_set finished, lane_set converged, frame_queue& queue)
{
    unpack(finished, queue);
    for (std::size_t lane = 0; lane < lanes(); ++lane) {
        if ((finished & only(lane)) == 0)
            continue;
        const auto& occupant = d_occupants[lane];
        auto& report = queue.output.reports[occupant.frame];
        report.iterations = occupant.iterations;
        report.converged = (converged & only(lane)) != 0;
        if (report.converged && d_plan.bits < long_frame_bits)
            d_untested.push_back(occupant);
    }
}

void lane_scheduler::test_codewords(frame_queue& queue, std::size_t count)
{
    std::vector<codeword_test::decoded_frame> frames(count);
    for (std::size_t index = 0; index < count; ++index) {
        const occupant& done = d_untested[index];
        frames[index] = { queue.frames.frame(done.frame),
                          &queue.output.bytes[done.frame * d_plan.bytes()],
                          static_cast<float>(done.channel.llr_scale()) };
    }
    const auto passes = d_codeword_test.run(frames);
    for (std::size_t index = 0; index < count; ++index)
        queue.output.reports[d_untested[index].frame].converged = passes[index];
    d_untested.erase(d_untested.begin(), d_untested.begin() + count);
}

} // namespace gr::blindturbo
