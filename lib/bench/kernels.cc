// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/benchmarks.h"
#include "bench/measure.h"
#include "bench/processor_limits.h"
#include "decoding/bcjr.h"
#include "kernels/llr_lanes.h"
#include "kernels/max_log_pass.h"
#include "kernels/moments.h"
#include "kernels/screens.h"
#include "kernels/tillich_scores.h"

#include <gnuradio/blindturbo/core/interleavers.h>

#include <algorithm>
#include <cmath>
#include <numeric>

// The kernels get inputs whose answer is plain to see; none of them branches on its data.
namespace gr::blindturbo::bench {
namespace {

using namespace kernels;

constexpr std::size_t columns = 8192;
constexpr std::size_t frames = 128;
constexpr unsigned runs = 101;

//! `limit` is the rate if nothing but the formula's own operations took time.
void add_rate(report& out, const std::string& name, const std::string& unit, double rate,
              double limit)
{
    out.add({ name, rate / giga, "G " + unit + "/s" });
    out.add({ name + ", of the limit", 100 * rate / limit, "%" });
}

std::string with_states(const std::string& name, const trellis& machine)
{
    return name + ", " + std::to_string(machine.states) + " states";
}

void time_max_log_pass(report& out, const processor_limits& limits,
                       const trellis& machine, max_log_windows windows)
{
    // Two additions and a maximum each way, and two of each for the ratio.
    const double operations = 10.0 * machine.states;
    const std::size_t lanes = max_log_lanes();
    const aligned_vector<std::int8_t> zero_bits(columns * lanes, -20);
    const std::vector<std::int16_t> scale(lanes, INT16_MAX / 2);
    const std::vector<std::int16_t> limit(lanes, max_log_exchange_limit);
    aligned_vector<std::int16_t> exchange(columns * lanes);
    aligned_vector<std::int16_t> scratch(max_log_scratch_size(machine, windows));
    permutation order(columns);
    std::iota(order.begin(), order.end(), 0);
    const double seconds = median_seconds(runs, [&] {
        max_log_pass({ &machine, windows, columns, order.data(), zero_bits.data(),
                       nullptr, zero_bits.data(), scale.data(), scale.data(),
                       limit.data(), exchange.data(), nullptr, nullptr, scratch.data() });
    });
    require(*std::max_element(exchange.begin(), exchange.end()) < zero_bits[0],
            "max_log_pass missed a zero bit");
    add_rate(out, with_states("max_log_pass", machine), "bits", columns * lanes / seconds,
             limits.word_operations / operations);
}

void time_map_pass(report& out, const processor_limits& limits, const trellis& machine)
{
    // For each branch: one forward, and a product, a sum and the ratio's sum backward.
    const double operations = 8.0 * machine.states;
    const aligned_vector<float> zero_bits(columns * batch_lanes, -2);
    aligned_vector<float> extrinsic(zero_bits.size());
    bcjr pass(machine, columns);
    const double seconds = median_seconds(
        runs, [&] { pass.run(zero_bits.data(), zero_bits.data(), extrinsic.data()); });
    require(*std::max_element(extrinsic.begin(), extrinsic.end()) < 0,
            "map_pass missed a zero bit");
    add_rate(out, with_states("map_pass", machine), "bits", extrinsic.size() / seconds,
             limits.multiply_adds / operations);
}

void time_tillich_scores(report& out, const processor_limits& limits)
{
    constexpr double operations = 2; // a multiply-add and a product
    const aligned_vector<std::uint16_t> odds(columns * frames, packed_odds::pack(3));
    const std::vector<std::array<float, 2>> weights(frames, { 0.5F, 0.5F });
    const aligned_vector<float> offsets(tillich_tile);
    aligned_vector<float> scores(columns);
    const double seconds = median_seconds(runs, [&] {
        for (std::size_t first = 0; first < columns; first += tillich_tile)
            tillich_scores(
                { &odds[first * frames], weights.data(), frames, 16, offsets.data() },
                &scores[first]);
    });
    require(std::abs(scores.back() - frames * std::log(2)) < 0.01,
            "tillich_scores is wrong");
    add_rate(out, "tillich_scores", "terms", odds.size() / seconds,
             limits.multiply_adds / operations);
}

void time_byte_scores(report& out, const processor_limits& limits)
{
    constexpr double operations = 0.25; // one instruction can take four bytes in a lane
    constexpr std::size_t words = frames / 4;
    const aligned_vector<std::uint32_t> ones(columns * (1 + words), 0x01010101);
    const aligned_vector<std::int8_t> weights(frames, 3);
    aligned_vector<std::int32_t> scores(columns);
    const double seconds = median_seconds(runs, [&] {
        byte_scores(
            { ones.data(), columns / screen_block, words, words, 0, weights.data() },
            scores.data());
    });
    require(scores.back() == 3 * frames, "byte_scores is wrong");
    add_rate(out, "byte_scores", "terms", columns * frames / seconds,
             limits.multiply_adds / operations);
}

void time_close_pairs(report& out, const processor_limits& limits)
{
    constexpr double operations = 3.0 / 16; // exclusive or, count and add, 16 bits a lane
    constexpr std::size_t words = frames / 32;
    aligned_vector<std::uint32_t> table(columns * words);
    for (std::size_t column = 0; column < columns; ++column)
        table[table_place(column, 0, words)] =
            column % (columns - 1); // the ends are equal
    const std::array<std::uint32_t, words> target{};
    std::vector<column_pair> found;
    const double seconds = median_seconds(7, [&] {
        found.clear();
        for (std::size_t row = 0; row < columns; row += pair_rows)
            close_pairs({ table.data(), columns, words, target.data(), row, 0 }, found);
    });
    require(found.size() == 1, "close_pairs is wrong");
    add_rate(out, "close_pairs", "terms",
             0.5 * columns * (columns - 1) * frames / seconds,
             limits.word_operations / operations);
}

void time_streaming(report& out, const processor_limits& limits)
{
    const aligned_vector<float> symbols(streamed_bytes / sizeof(float), 2);
    const double limit = limits.bytes_read / sizeof(float);
    symbol_moments sums;
    double seconds =
        median_seconds(5, [&] { sums = moments(symbols.data(), symbols.size(), 1, 4); });
    require(sums.squares == 4.0 * symbols.size(), "moments is wrong");
    add_rate(out, "moments", "symbols", symbols.size() / seconds, limit);

    aligned_vector<std::int8_t> bytes(columns);
    seconds = median_seconds(5, [&] {
        for (std::size_t first = 0; first < symbols.size(); first += bytes.size())
            round_llrs(&symbols[first], bytes.size() / batch_lanes, 3, bytes.data(),
                       batch_lanes);
    });
    require(bytes.back() == 6, "round_llrs is wrong");
    add_rate(out, "round_llrs", "symbols", symbols.size() / seconds, limit);
}

} // namespace

void kernel_rates(report& out)
{
    const auto limits = measure_processor_limits();
    out.add(
        { "limit, 16-bit additions and maxima", limits.word_operations / giga, "G/s" });
    out.add({ "limit, float multiply-adds", limits.multiply_adds / giga, "G/s" });
    out.add({ "limit, reading memory", limits.bytes_read / giga, "GB/s" });
    for (const auto* preset : { "lte", "ccsds-1/3" }) {
        const trellis machine(turbo_code::preset(preset, columns).first);
        time_max_log_pass(out, limits, machine, max_log_windows_for(machine, 1));
        time_map_pass(out, limits, machine);
    }
    time_tillich_scores(out, limits);
    time_byte_scores(out, limits);
    time_close_pairs(out, limits);
    time_streaming(out, limits);
}

} // namespace gr::blindturbo::bench
