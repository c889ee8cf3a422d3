// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/lane_loading.h"
#include "kernels/llr_lanes.h"
#include "kernels/max_log_pass.h"
#include "qa/each_instruction_set.h"
#include "qa/some_encoders.h"
#include "support/aligned_vector.h"

#include <gnuradio/blindturbo/core/interleavers.h>

#include <cppunit/extensions/HelperMacros.h>

#include <limits>
#include <random>

namespace gr::blindturbo {
namespace {

using namespace kernels;

template <typename T>
aligned_vector<T> uniform(std::size_t count, int low, int high, std::mt19937& generator)
{
    std::uniform_int_distribution<int> value(low, high);
    aligned_vector<T> values(count);
    for (auto& entry : values)
        entry = value(generator);
    return values;
}

//! Ordinary symbols, with one of each awkward kind among them.
aligned_vector<float> awkward_floats(std::size_t count, std::mt19937& generator)
{
    using limits = std::numeric_limits<float>;
    std::normal_distribution<float> value(0, 10);
    aligned_vector<float> values(count);
    for (auto& entry : values)
        entry = value(generator);
    for (const float odd : { limits::quiet_NaN(), limits::infinity(), -limits::infinity(),
                             limits::max(), -1e30F, limits::denorm_min(), 0.0F })
        values[generator() % count] = odd;
    return values;
}

struct max_log_case {
    max_log_case(const constituent_code& code, bool first_decoder, bool extreme)
        : machine(code), is_first(first_decoder)
    {
        const std::size_t lanes = max_log_lanes();
        const int top = max_log_exchange_limit;
        std::mt19937 generator(code.feedback);
        input =
            uniform<std::int8_t>((bits + machine.memory) * lanes, -127, 127, generator);
        parity =
            uniform<std::int8_t>(input.size() * machine.parities, -127, 127, generator);
        exchange = uniform<std::int16_t>(bits * lanes, -top, top, generator);
        scale = uniform<std::int16_t>(2 * lanes, extreme ? INT16_MAX : 0, INT16_MAX,
                                      generator);
        limit = uniform<std::int16_t>(lanes, extreme ? top : 1, top, generator);
        // Lanes of all ones and all zeros make the metrics drift and spread the most.
        const auto saturate = [](auto& values, int size) {
            for (std::size_t i = 0; i < values.size(); ++i)
                values[i] = i % 4 == 0 || (i % 4 != 1 && values[i] > 0) ? size : -size;
        };
        if (extreme) {
            saturate(input, INT8_MAX);
            saturate(parity, INT8_MAX);
            saturate(exchange, top);
        }
    }

    void run(void (*pass)(const max_log_job&), bool terminated)
    {
        const std::size_t lanes = max_log_lanes();
        const max_log_windows windows{ 37, 21 };
        aligned_vector<std::int16_t> scratch(max_log_scratch_size(machine, windows));
        const auto order = random_interleaver(bits, 1);
        machine.boundary =
            terminated ? trellis_boundary{ 0, 0, machine.memory } : trellis_boundary();
        pass({ &machine, windows, bits, order.data(), is_first ? input.data() : nullptr,
               &input[bits * lanes], parity.data(), scale.data(), &scale[lanes],
               limit.data(), exchange.data(), decisions.data(), weakest.data(),
               scratch.data() });
    }

    static constexpr std::size_t bits = 120;
    trellis machine;
    bool is_first;
    aligned_vector<std::int8_t> input, parity;
    aligned_vector<std::int16_t> exchange, scale, limit;
    std::array<std::uint32_t, bits> decisions{};
    std::array<std::int16_t, 32> weakest{};
};

} // namespace

class qa_decoder_kernels : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_decoder_kernels);
    CPPUNIT_TEST(max_log_pass_equals_twin);
    CPPUNIT_TEST(round_llrs_equals_twin);
    CPPUNIT_TEST(transpose_equals_twin);
    CPPUNIT_TEST(load_lanes_equals_twin);
    CPPUNIT_TEST(map_exchange_equals_twin);
    CPPUNIT_TEST_SUITE_END();

    void max_log_pass_equals_twin()
    {
        on_each_instruction_set([] {
            for (const auto& code : some_encoders())
                for (const bool first : { false, true })
                    for (const bool extreme : { false, true }) {
                        max_log_case kernel(code, first, extreme);
                        max_log_case twin = kernel;
                        for (const bool terminated : { true, false }) {
                            kernel.run(max_log_pass, terminated);
                            twin.run(max_log_pass_plain, terminated);
                            CPPUNIT_ASSERT_MESSAGE(to_string(code),
                                                   kernel.exchange == twin.exchange);
                            CPPUNIT_ASSERT(kernel.decisions == twin.decisions);
                            CPPUNIT_ASSERT(kernel.weakest == twin.weakest);
                        }
                    }
        });
    }

    void round_llrs_equals_twin()
    {
        std::mt19937 generator(1);
        constexpr std::size_t rows = 63;
        const auto symbols = awkward_floats(1 + rows * batch_lanes, generator);
        std::vector<std::int8_t> twin(rows * batch_lanes);
        round_llrs_plain(&symbols[1], rows, 8, twin.data(), batch_lanes);
        on_each_instruction_set([&] {
            std::vector<std::int8_t> bytes(twin.size());
            round_llrs(&symbols[1], rows, 8, bytes.data(), batch_lanes);
            CPPUNIT_ASSERT(bytes == twin);
        });
    }

    void transpose_equals_twin()
    {
        constexpr std::size_t count = 3 * transpose_block;
        constexpr std::size_t stride = count + 5;
        constexpr std::size_t row = 2 * transpose_block;
        std::mt19937 generator(2);
        const auto frames =
            uniform<std::int8_t>(transpose_block * stride, -127, 127, generator);
        std::vector<std::uint32_t> offsets;
        for (const auto place : random_interleaver(count, 2))
            offsets.push_back(place * row);
        std::vector<std::int8_t> twin(count * row);
        transpose_plain(frames.data(), stride, count, offsets.data(), twin.data());
        on_each_instruction_set([&] {
            std::vector<std::int8_t> rows(twin.size());
            transpose(frames.data(), stride, count, offsets.data(), rows.data());
            CPPUNIT_ASSERT(rows == twin);
        });
    }

    void load_lanes_equals_twin()
    {
        constexpr std::size_t length = 50;
        std::mt19937 generator(3);
        const auto symbols = awkward_floats(batch_lanes * length, generator);
        const auto places = uniform<std::int32_t>(301, -1, length - 1, generator);
        lane_sources sources;
        for (std::size_t lane = 0; lane < batch_lanes; ++lane) {
            sources.frames[lane] = lane % 5 == 1 ? nullptr : &symbols[lane * length];
            sources.scales[lane] = lane - 7.5F;
        }
        const auto before = uniform<float>(places.size() * batch_lanes, -9, 9, generator);
        auto twin = before;
        load_lanes_plain(sources, 30, places.data(), places.size(), twin.data());
        on_each_instruction_set([&] {
            auto rows = before;
            load_lanes(sources, 30, places.data(), places.size(), rows.data());
            CPPUNIT_ASSERT(rows == twin);
        });
    }

    void map_exchange_equals_twin()
    {
        constexpr std::size_t bits = 41;
        constexpr std::size_t size = bits * batch_lanes;
        std::mt19937 generator(4);
        const auto ratios = uniform<float>(3 * size, -40, 40, generator);
        const auto order = random_interleaver(bits, 1);
        const auto other_step = random_interleaver(bits, 2);
        const auto run = [&](void (*exchange)(const map_exchange_job&)) {
            aligned_vector<float> other_input(size);
            std::vector<std::uint32_t> decisions(bits, ~0U);
            std::vector<float> weakest(batch_lanes);
            exchange({ bits, order.data(), other_step.data(), ratios.data(),
                       &ratios[size], &ratios[2 * size], other_input.data(),
                       decisions.data(), weakest.data() });
            return std::make_tuple(other_input, decisions, weakest);
        };
        const auto twin = run(map_exchange_plain);
        on_each_instruction_set([&] { CPPUNIT_ASSERT(run(map_exchange) == twin); });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_decoder_kernels);

} // namespace gr::blindturbo
