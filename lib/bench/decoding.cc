// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/decoding.h"

#include "bench/baselines.h"
#include "bench/benchmarks.h"
#include "bench/measure.h"
#include "kernels/instruction_sets.h"

#include <gnuradio/blindturbo/core/instruction_set.h>

#include <array>

namespace gr::blindturbo::bench {
namespace {

constexpr std::size_t lte_bits = 6144;
constexpr unsigned lte_iterations = 6;
constexpr double lte_decibels = 0.7;
constexpr std::size_t frames_at_a_time = 512;

bool on_avx512() { return instruction_set().rfind("avx512", 0) == 0; }

//! Measures on the set in use, and on AVX2 too if that is AVX-512.
void with_avx2_too(const std::function<void()>& measure)
{
    measure();
    if (on_avx512()) {
        const kernels::forced_instruction_set forced("avx2");
        measure();
    }
}

//! Each decoder's frame error rate over `rounds` fresh links.
std::vector<double> frame_error_rates(const std::string& preset, std::size_t bits,
                                      double decibels, unsigned rounds,
                                      const std::vector<decoder_options>& decoders)
{
    std::vector<double> rates(decoders.size());
    for (unsigned round = 0; round < rounds; ++round) {
        const auto link = standard_link(preset, bits, frames_at_a_time, decibels, round);
        for (std::size_t i = 0; i < decoders.size(); ++i) {
            const auto output = frame_decoder(link.code, link.interleaver, decoders[i])
                                    .decode(link.frames());
            rates[i] +=
                1.0 * link.wrong_frames(output.bytes) / (rounds * frames_at_a_time);
        }
    }
    return rates;
}

} // namespace

test_link standard_link(const std::string& preset, std::size_t bits, std::size_t frames,
                        double decibels, std::uint64_t seed)
{
    const auto code = turbo_code::preset(preset, bits);
    return { code, standard_interleaver(preset.substr(0, preset.find('-')), bits),
             random_bits(frames * bits, seed), sigma_at(code, decibels), seed };
}

decoder_options full_iterations(decoder_mode mode, unsigned iterations)
{
    decoder_options options;
    options.mode = mode;
    options.max_iterations = iterations;
    options.early_exit = false;
    return options;
}

void require_decoded(const test_link& link, const std::vector<std::uint8_t>& bytes)
{
    const std::size_t wrong = link.wrong_frames(bytes);
    require(wrong <= link.frames().count / 50, std::to_string(wrong) + " of " +
                                                   std::to_string(link.frames().count) +
                                                   " frames were decoded wrongly");
}

double decoding_rate(const test_link& link, const decoder_options& options, timer clock)
{
    frame_decoder decoder(link.code, link.interleaver, options);
    decoded_frames output;
    const double seconds = median_seconds(
        7, [&] { output = decoder.decode(link.frames()); }, clock);
    require_decoded(link, output.bytes);
    return link.bits.size() / seconds;
}

void lte_decoding(report& out)
{
    const auto link = standard_link("lte", lte_bits, frames_at_a_time, lte_decibels);
    const auto fast = full_iterations(decoder_mode::fast, lte_iterations);
    const double yardstick = itpp_bit_rate();
    out.add({ "IT++", yardstick / mega, "Mbit/s" });
    with_avx2_too([&] {
        const double rate = decoding_rate(link, fast);
        std::optional<target> goal;
        if (on_avx512() || instruction_set() == "avx2")
            goal = at_least(on_avx512() ? 140 : 100);
        out.add({ "fast", rate / mega, "Mbit/s" });
        out.add({ "fast / IT++", rate / yardstick, "times", goal });
    });
    const double accurate =
        decoding_rate(link, full_iterations(decoder_mode::accurate, lte_iterations));
    out.add({ "accurate", accurate / mega, "Mbit/s" });
    out.add({ "accurate / IT++", accurate / yardstick, "times" });
    constexpr unsigned rounds = 16;
    out.add({ "fast, errors in " + std::to_string(rounds * frames_at_a_time) + " frames",
              frame_error_rates("lte", lte_bits, lte_decibels, rounds, { fast })[0],
              "FER", at_most(6e-3) });
}

void ccsds_decoding(report& out)
{
    constexpr unsigned iterations = 10;
    const auto link = standard_link("ccsds-1/6", 8920, 128, 0.3);
    const double yardstick = itpp_bit_rate();
    const auto measure = [&](const std::string& name, decoder_mode mode, double goal) {
        const double rate = decoding_rate(link, full_iterations(mode, iterations));
        out.add({ name, rate / mega, "Mbit/s" });
        out.add({ name + " / IT++", rate / yardstick, "times", at_least(goal) });
    };
    with_avx2_too([&] {
        measure("fast", decoder_mode::fast, 25);
        measure("accurate", decoder_mode::accurate, 5);
    });

    out.add(
        { "default options, Eb/N0 0.3 dB", decoding_rate(link, {}) / mega, "Mbit/s" });
    frame_decoder decoder(link.code, link.interleaver);
    bool converged = false;
    const double latency = median_seconds(7, [&] {
        converged = decoder.decode(link.frames().slice(0, 1)).reports[0].converged;
    });
    require(converged, "the lone frame did not decode");
    out.add({ "default options, a lone frame", latency * 1e3, "ms" });
}

void error_rates(report& out)
{
    constexpr std::array<const char*, 4> points{ "0.3", "0.4", "0.5", "0.6" };
    constexpr std::array<double, 4> published{ 0.121, 0.056, 0.016, 0.0039 };
    constexpr double decibels_apart = 0.1;
    constexpr unsigned rounds = 20;
    std::vector<decoder_options> decoders(2);
    decoders[0].max_iterations = decoders[1].max_iterations = 10;
    decoders[1].mode = decoder_mode::fast;
    for (std::size_t i = 0; i < points.size(); ++i) {
        const auto rates =
            frame_error_rates("ccsds-1/3", 1784, std::stod(points[i]), rounds, decoders);
        const std::size_t right = std::max<std::size_t>(i, 1);
        const double slope =
            std::log(published[right - 1] / published[right]) / decibels_apart;
        const std::string at = std::string(" at ") + points[i] + " dB";
        out.add({ "accurate" + at, rates[0], "FER" });
        out.add({ "accurate, behind AFF3CT" + at,
                  std::log(rates[0] / published[i]) / slope, "dB", at_most(0.05) });
        out.add({ "fast" + at, rates[1], "FER" });
    }
}

void decoding_threads(report& out)
{
    const auto link = standard_link("lte", lte_bits, 2 * frames_at_a_time, lte_decibels);
    for (const auto mode : { decoder_mode::fast, decoder_mode::accurate }) {
        auto options = full_iterations(mode, lte_iterations);
        const double one = decoding_rate(link, options, timer::wall);
        options.threads = 2;
        out.add({ std::string(mode == decoder_mode::fast ? "fast" : "accurate") +
                      ", two threads / one",
                  decoding_rate(link, options, timer::wall) / one, "times",
                  at_least(1.5) });
    }
}

} // namespace gr::blindturbo::bench
