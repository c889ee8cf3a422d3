// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/beliefs.h"

#include <numeric>

namespace gr::blindturbo {
namespace {

// The most that one decoder takes from the other, in nats. It allows for an entry in a
// thousand being wrong, so that a wrong entry shows as a conflict there and nowhere else.
constexpr float max_trust = 7;

using lanes = std::array<float, batch_lanes>;

float trusted(float ratio) { return std::min(std::max(ratio, -max_trust), max_trust); }

void add_trusted(const float* __restrict message, float* __restrict sum)
{
#pragma GCC unroll 1 // Unrolled early, loops over lanes are not vectorised.
    for (std::size_t lane = 0; lane < batch_lanes; ++lane)
        sum[lane] += trusted(message[lane]);
}

std::uint16_t mask_of(const std::array<std::int32_t, batch_lanes>& flags)
{
    unsigned mask = 0;
    for (std::size_t lane = 0; lane < batch_lanes; ++lane)
        mask |= (flags[lane] != 0 ? 1U : 0U) << lane;
    return mask;
}

//! The lanes in which both decoders decide every known step alike.
std::uint16_t agreeing_lanes(const float* of_bit, const float* of_step,
                             const permutation& entries)
{
    std::array<std::int32_t, batch_lanes> differ{};
    for (std::size_t step = 0; step < entries.size(); ++step) {
        if (entries[step] == unknown_entry)
            continue;
        const float* first = of_bit + entries[step] * batch_lanes;
        const float* second = of_step + step * batch_lanes;
#pragma GCC unroll 1
        for (std::size_t lane = 0; lane < batch_lanes; ++lane)
            differ[lane] |= (first[lane] + trusted(second[lane])) *
                                        (second[lane] + trusted(first[lane])) <
                                    0
                                ? 1
                                : 0;
    }
    return ~mask_of(differ);
}

/*!
 * Encodes a word in each lane, and watches for a stretch where the symbols do not follow:
 * one wrong input throws a recursive encoder off for good.
 */
class reencoder
{
public:
    using bits = std::array<std::int32_t, batch_lanes>;

    //! `typical` is the mean ratio of a symbol that follows.
    reencoder(const constituent_code& code, const lanes& typical)
        : d_code(code), d_typical(typical)
    {
    }

    bits flush_input() const { return tap(d_code.feedback >> 1); }

    void shift(const bits& input)
    {
        const bits fed_back = flush_input();
#pragma GCC unroll 1
        for (std::size_t lane = 0; lane < batch_lanes; ++lane)
            d_registers[lane] =
                (d_registers[lane] << 1 | (input[lane] ^ fed_back[lane])) & 0xff;
    }

    bits parity(unsigned output) const { return tap(d_code.forward[output]); }

    //! Signs `ratios` by `sent`.
    void compare(const bits& sent, float* __restrict ratios)
    {
#pragma GCC unroll 1
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            ratios[lane] *= static_cast<float>(2 * sent[lane] - 1);
            const float expected = ratios[lane] != 0 ? d_typical[lane] / 2 : 0;
            const float seen =
                std::min(std::max(ratios[lane], -2 * max_trust), 4 * max_trust);
            d_deficit[lane] = std::max(0.0F, d_deficit[lane] + expected - seen);
            d_worst[lane] = std::max(d_worst[lane], d_deficit[lane]);
        }
    }

    bool fits(std::size_t lane) const
    {
        // In Gaussian noise the deficit passes d with probability e^(-d / 2) a symbol.
        constexpr float max_deficit = 50;
        return d_worst[lane] < max_deficit;
    }

private:
    bits tap(std::int32_t taps) const
    {
        bits sums{};
#pragma GCC unroll 1
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            std::int32_t folded = d_registers[lane] & taps;
            folded ^= folded >> 4;
            folded ^= folded >> 2;
            sums[lane] = (folded ^ folded >> 1) & 1;
        }
        return sums;
    }

    const constituent_code& d_code;
    lanes d_typical;
    bits d_registers{};
    lanes d_deficit{};
    lanes d_worst{};
};

std::size_t heard_rows(const workbench& bench)
{
    const auto& second = bench.layout.encoders[1];
    return second.parity.size() + second.steps - bench.bits;
}

void store_second(const workbench& bench, const encoder_llrs& llrs, std::size_t batch,
                  ratio_table& table)
{
    const auto& second = bench.layout.encoders[1];
    table.store(batch, llrs.parity.data(), second.parity.size());
    if (second.steps > bench.bits)
        table.store(batch, &llrs.input[bench.bits * batch_lanes],
                    second.steps - bench.bits, second.parity.size());
}

} // namespace

beliefs::scratch::scratch(const workbench& bench)
    : decoders{ bcjr(bench.encoders[0], bench.layout.encoders[0].steps, bench.terminated),
                bcjr(bench.encoders[1], bench.layout.encoders[1].steps,
                     bench.terminated) }
{
    for (std::size_t encoder = 0; encoder < messages.size(); ++encoder)
        messages[encoder].resize(bench.layout.encoders[encoder].steps * batch_lanes);
}

beliefs::beliefs(workbench& bench, frame_list members)
    : frames(std::move(members)), width(round_up(frames.size(), batch_lanes)),
      of_bit(bench.bits, width), of_step(bench.bits, width),
      heard(heard_rows(bench), width), agreement(heard_rows(bench), width),
      decoded(width), decisions(width / batch_lanes * bench.bits), d_bench(bench),
      d_scratch(bench.team.size())
{
}

beliefs::scratch& beliefs::load(std::size_t batch, unsigned worker)
{
    auto& work =
        d_scratch[worker] ? *d_scratch[worker] : d_scratch[worker].emplace(d_bench);
    const std::size_t count = std::min(batch_lanes, frames.size() - batch * batch_lanes);
    std::array<const float*, batch_lanes> sources{};
    lanes scales{};
    for (std::size_t lane = 0; lane < count; ++lane) {
        sources[lane] = frames[batch * batch_lanes + lane]->symbols;
        scales[lane] = frames[batch * batch_lanes + lane]->llr_scale;
    }
    load_batch(d_bench.layout, sources.data(), scales.data(), count, work.llrs);
    std::fill(work.messages[1].begin(), work.messages[1].end(), 0);
    return work;
}

void beliefs::run_first(scratch& work, const permutation& entries) const
{
    const auto& own = work.llrs[0];
    work.input = own.input;
    for (std::size_t step = 0; step < entries.size(); ++step)
        if (entries[step] != unknown_entry)
            add_trusted(&work.messages[1][step * batch_lanes],
                        &work.input[entries[step] * batch_lanes]);
    auto& message = work.messages[0];
    work.decoders[0].run(work.input.data(), own.parity.data(), message.data());
    std::transform(message.begin(), message.end(), own.input.begin(), message.begin(),
                   std::plus<>());
}

void beliefs::gather_second(scratch& work, const permutation& entries) const
{
    work.input = work.llrs[1].input;
    for (std::size_t step = 0; step < entries.size(); ++step)
        if (entries[step] != unknown_entry)
            add_trusted(&work.messages[0][entries[step] * batch_lanes],
                        &work.input[step * batch_lanes]);
}

void beliefs::infer(const permutation& entries, unsigned iterations)
{
    const std::size_t unknown = std::count(entries.begin(), entries.end(), unknown_entry);
    std::fill(decoded.begin(), decoded.end(), 0);
    d_bench.for_each(
        "decoding", width / batch_lanes, [&](std::size_t batch, unsigned worker) {
            auto& work = load(batch, worker);
            store_second(d_bench, work.llrs[1], batch, heard);
            run_first(work, entries);
            std::uint16_t agreed = 0;
            for (unsigned round = 0; round < iterations; ++round) {
                if (worker == 0)
                    d_bench.report("decoding", batch, width / batch_lanes);
                gather_second(work, entries);
                work.decoders[1].run(work.input.data(), work.llrs[1].parity.data(),
                                     work.messages[1].data());
                run_first(work, entries);
                // Agreeing twice running, the messages have grown to their full size.
                const auto before = std::exchange(
                    agreed, agreeing_lanes(work.messages[0].data(),
                                           work.messages[1].data(), entries));
                if ((before & agreed) == UINT16_MAX)
                    break;
            }
            of_bit.store(batch, work.messages[0].data(), d_bench.bits);
            if (iterations > 0)
                of_step.store(batch, work.messages[1].data(), d_bench.bits);
            if (unknown == 0)
                check(work, batch, entries, agreed);
        });
}

void beliefs::check(scratch& work, std::size_t batch, const permutation& entries,
                    std::uint16_t agreed)
{
    const std::size_t bits = d_bench.bits;
    std::vector<reencoder::bits> word(bits);
    for (std::size_t step = 0; step < bits; ++step) {
        auto& decision = word[entries[step]];
        const float* first = &work.messages[0][entries[step] * batch_lanes];
        const float* second = &work.messages[1][step * batch_lanes];
#pragma GCC unroll 1
        for (std::size_t lane = 0; lane < batch_lanes; ++lane)
            decision[lane] = first[lane] + second[lane] > 0 ? 1 : 0;
        decisions[batch * bits + entries[step]] = mask_of(decision);
    }

    const std::size_t count = std::min(batch_lanes, frames.size() - batch * batch_lanes);
    lanes typical{};
    for (std::size_t lane = 0; lane < count; ++lane) {
        const float sigma = frames[batch * batch_lanes + lane]->sigma;
        typical[lane] = std::min(max_trust, 2 / (sigma * sigma));
        decoded[batch * batch_lanes + lane] = agreed >> lane & 1;
    }
    for (std::size_t encoder = 0; encoder < work.llrs.size(); ++encoder) {
        const auto& places = d_bench.layout.encoders[encoder];
        auto& llrs = work.llrs[encoder];
        reencoder machine(encoder == 0 ? d_bench.code.first : d_bench.code.second,
                          typical);
        for (std::size_t step = 0; step < places.steps; ++step) {
            const auto input = step >= bits ? machine.flush_input()
                                            : word[encoder == 0 ? step : entries[step]];
            if (places.input[step] != not_sent)
                machine.compare(input, &llrs.input[step * batch_lanes]);
            machine.shift(input);
            for (unsigned output = 0; output < places.parities; ++output)
                machine.compare(
                    machine.parity(output),
                    &llrs.parity[(step * places.parities + output) * batch_lanes]);
        }
        for (std::size_t lane = 0; lane < count; ++lane)
            decoded[batch * batch_lanes + lane] &= machine.fits(lane) ? 1 : 0;
    }
    store_second(d_bench, work.llrs[1], batch, agreement);
}

double beliefs::trial_fit(const permutation& entries)
{
    d_bench.report("trying a rule", 0, 1);
    auto& work = load(0, 0);
    run_first(work, entries);
    gather_second(work, entries);
    alignas(64) lanes with{};
    alignas(64) lanes without{};
    const auto& second = work.llrs[1];
    work.decoders[1].measure_fit(work.input.data(), second.parity.data(), with.data());
    work.decoders[1].measure_fit(second.input.data(), second.parity.data(),
                                 without.data());
    return std::accumulate(with.begin(), with.end(), 0.0) -
           std::accumulate(without.begin(), without.end(), 0.0);
}

std::size_t beliefs::decoded_count() const
{
    return std::count(decoded.begin(), decoded.end(), 1);
}

} // namespace gr::blindturbo
