// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/beliefs.h"

#include "kernels/belief_lanes.h"

#include <numeric>
#include <utility>

namespace gr::blindturbo {
namespace {

// The most that one decoder takes from the other, in nats. It allows for an entry in a
// thousand being wrong, so that a wrong entry shows as a conflict there and nowhere else.
constexpr float max_trust = 7;

constexpr unsigned prior_rounds = 3;
constexpr double least_leaning = 0.02;

using lanes = std::array<float, batch_lanes>;

float trusted(float ratio) { return std::min(std::max(ratio, -max_trust), max_trust); }

void add_trusted(const float* __restrict message, float* __restrict sum)
{
#pragma GCC unroll 1 // Unrolled early, loops over lanes are not vectorised.
    for (std::size_t lane = 0; lane < batch_lanes; ++lane)
        sum[lane] += trusted(message[lane]);
}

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

beliefs::beliefs(workbench& bench, frame_list members)
    : frames(std::move(members)), width(round_up(frames.size(), batch_lanes)),
      of_bit(bench.bits, width), of_step(bench.bits, width),
      early_of_bit(bench.bits, width), early_of_step(bench.bits, width),
      heard(heard_rows(bench), width), agreement(heard_rows(bench), width),
      decoded(width), likelihood(width), decisions(width / batch_lanes * bench.bits),
      d_bench(bench)
{
}

beliefs::scratch& beliefs::load(std::size_t batch, unsigned worker)
{
    auto& work = load_frames(d_bench, frames, batch, worker);
    std::fill(work.messages[1].begin(), work.messages[1].end(), 0);
    return work;
}

void beliefs::add_priors(scratch& work, std::size_t batch) const
{
    for (std::size_t bit = 0; bit < d_leanings.size(); ++bit) {
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            const float soft = d_leanings[bit] * d_conformity[batch * batch_lanes + lane];
            // Nearly 2·atanh, but never above 3, so that the symbols can overrule it.
            work.llrs[0].input[bit * batch_lanes + lane] +=
                2 * soft / (1 - soft * soft / 3);
        }
    }
}

bool beliefs::learn_priors()
{
    const std::size_t bits = d_bench.bits;
    const auto count = static_cast<float>(frames.size());
    const permutation blank(bits, unknown_entry);
    std::vector<float> soft(width);
    for (unsigned round = 0; round < prior_rounds; ++round) {
        d_leanings.assign(bits, 0);
        d_conformity.assign(width, 0);
        double power = 0;
        for (std::size_t bit = 0; bit < bits; ++bit) {
            of_bit.soft_bits(bit, 1, soft.data());
            const float mean = std::accumulate(soft.begin(), soft.end(), 0.0F) / count;
            // Shrunk by what chance would give, or the frames would confirm their own
            // noise.
            const float leaning = std::copysign(
                std::max(0.0F, std::abs(mean) - 2 * std::sqrt((1 - mean * mean) / count)),
                mean);
            for (std::size_t frame = 0; frame < frames.size(); ++frame)
                d_conformity[frame] += soft[frame] * leaning;
            d_leanings[bit] = leaning;
            power += leaning * leaning;
        }
        if (round == 0 && power / bits < least_leaning) {
            d_leanings.clear();
            return false;
        }
        for (auto& conformity : d_conformity)
            conformity = std::clamp<float>(conformity / power, 0, 1);
        infer(blank, 0);
    }
    return true;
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
    d_tests.assign(unknown == 0 ? d_bench.team.size() : 0,
                   codeword_test(d_bench.layout, d_bench.encoders, entries));
    d_bench.for_each(
        "decoding", width / batch_lanes, [&](std::size_t batch, unsigned worker) {
            auto& work = load(batch, worker);
            store_second(d_bench, work.llrs[1], batch, heard);
            if (unknown != 0)
                add_priors(work, batch);
            run_first(work, entries);
            std::uint16_t agreed = 0;
            for (unsigned round = 0; round < iterations; ++round) {
                if (worker == 0)
                    d_bench.report("decoding", batch, width / batch_lanes);
                gather_second(work, entries);
                work.decoders[1].run(work.input.data(), work.llrs[1].parity.data(),
                                     work.messages[1].data());
                run_first(work, entries);
                if (round == 0 && unknown == 0) {
                    early_of_bit.store(batch, work.messages[0].data(), d_bench.bits);
                    early_of_step.store(batch, work.messages[1].data(), d_bench.bits);
                }
                // Agreeing twice running, the messages have grown to their full size.
                const auto before = std::exchange(
                    agreed,
                    ~kernels::decide({ entries.data(), entries.size(),
                                       work.messages[0].data(), work.messages[1].data(),
                                       max_trust, &decisions[batch * d_bench.bits] }));
                if ((before & agreed) == UINT16_MAX)
                    break;
            }
            of_bit.store(batch, work.messages[0].data(), d_bench.bits);
            if (iterations > 0)
                of_step.store(batch, work.messages[1].data(), d_bench.bits);
            if (unknown == 0)
                check(worker, batch, agreed);
        });
}

void beliefs::check(unsigned worker, std::size_t batch, std::uint16_t agreed)
{
    auto& llrs = d_bench.scratch(worker).llrs;
    const auto result =
        d_tests[worker].run(&decisions[batch * d_bench.bits], llrs, agreed);
    store_second(d_bench, llrs[1], batch, agreement);
    for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
        decoded[batch * batch_lanes + lane] = result.passed >> lane & 1;
        likelihood[batch * batch_lanes + lane] = result.log_likelihood[lane];
    }
}

std::optional<std::size_t> beliefs::misfit_place() const
{
    codeword_test all = d_tests.front();
    for (std::size_t worker = 1; worker < d_tests.size(); ++worker)
        all.merge(d_tests[worker]);
    return all.first_misfit();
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
