// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/calibrator.h"
#include "channel/centring.h"
#include "channel/channel_estimate.h"
#include "kernels/moments.h"
#include "qa/each_instruction_set.h"
#include "qa/test_link.h"

#include <cppunit/extensions/HelperMacros.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace gr::blindturbo {
namespace {

constexpr float not_a_number = std::numeric_limits<float>::quiet_NaN();

std::vector<float> noisy_bits(std::size_t count, float level, float sigma)
{
    std::mt19937 generator(1);
    std::normal_distribution<float> noise;
    std::vector<float> symbols(count);
    for (auto& symbol : symbols)
        symbol =
            level * ((generator() % 2 != 0 ? 1.0F : -1.0F) + sigma * noise(generator));
    return symbols;
}

void expect_channel(const std::vector<float>& symbols, double level, double sigma)
{
    const auto estimate = estimate_channel(symbols.data(), symbols.size());
    const double tolerance = 0.02 + 0.02 * sigma * sigma;
    CPPUNIT_ASSERT_DOUBLES_EQUAL(1, estimate.level / level, tolerance);
    CPPUNIT_ASSERT_DOUBLES_EQUAL(sigma, estimate.sigma, tolerance * std::max(1.0, sigma));
}

} // namespace

class qa_channel : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_channel);
    CPPUNIT_TEST(kernel_equals_twin);
    CPPUNIT_TEST(any_noise_at_any_scale);
    CPPUNIT_TEST(quantized_and_clipped);
    CPPUNIT_TEST(gaps_and_impulses_are_ignored);
    CPPUNIT_TEST(nothing_usable);
    CPPUNIT_TEST(the_assumed_noise_stays_near_the_shannon_limit);
    CPPUNIT_TEST(polarity_of_every_preset);
    CPPUNIT_TEST(gaussian_frames_are_left_as_they_are);
    CPPUNIT_TEST(an_increasing_map_and_impulses_are_undone);
    CPPUNIT_TEST(hard_decisions_get_the_odds_of_their_errors);
    CPPUNIT_TEST(centring_removes_an_offset);
    CPPUNIT_TEST(a_signature_counts_only_finite_values);
    CPPUNIT_TEST(extreme_values_give_finite_llrs);
    CPPUNIT_TEST_SUITE_END();

    void kernel_equals_twin()
    {
        auto symbols = noisy_bits(1500, 3, 1);
        std::fill_n(symbols.begin() + 200, 400, 0);
        symbols[7] = symbols[1499] = not_a_number;
        const auto twin = kernels::moments_plain(symbols.data() + 1, 1499, 0.5, 4);
        on_each_instruction_set([&] {
            const auto sums = kernels::moments(symbols.data() + 1, 1499, 0.5, 4);
            CPPUNIT_ASSERT_EQUAL(twin.count, sums.count);
            CPPUNIT_ASSERT_EQUAL(twin.rejected, sums.rejected);
            CPPUNIT_ASSERT_EQUAL(twin.peak, sums.peak);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1, sums.squares / twin.squares, 1e-5);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1, sums.fourth_powers / twin.fourth_powers,
                                         1e-5);
        });
    }

    void any_noise_at_any_scale()
    {
        for (const float sigma : { 0.0F, 0.1F, 0.7F, 1.4F, 2.0F })
            for (const float level : { 1e-30F, 1e30F })
                expect_channel(noisy_bits(200'000, level, sigma), level, sigma);
    }

    void quantized_and_clipped()
    {
        for (const float sigma : { 0.3F, 0.7F, 1.2F })
            for (const float level : { 4.0F, 20.0F, 50.0F, 100.0F }) {
                auto symbols = noisy_bits(200'000, level, sigma);
                for (auto& symbol : symbols)
                    symbol = std::clamp(std::round(symbol), -127.0F, 127.0F);
                expect_channel(symbols, level, sigma);
            }
    }

    void gaps_and_impulses_are_ignored()
    {
        auto symbols = noisy_bits(100'000, 5, 0.8);
        std::fill_n(symbols.begin() + 1000, 30'000, 0);
        symbols[0] = 1e30F;
        symbols[1] = not_a_number;
        symbols[50'000] = -std::numeric_limits<float>::infinity();
        expect_channel(symbols, 5, 0.8);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 2 },
                             survey_channel(symbols.data(), symbols.size()).bad_symbols);
    }

    void nothing_usable()
    {
        CPPUNIT_ASSERT_EQUAL(0.0, estimate_channel(nullptr, 0).level);
        for (const float value : { 0.0F, not_a_number }) {
            const std::vector<float> symbols(1000, value);
            CPPUNIT_ASSERT_EQUAL(0.0,
                                 estimate_channel(symbols.data(), symbols.size()).level);
        }
    }

    void the_assumed_noise_stays_near_the_shannon_limit()
    {
        constexpr double rate = 0.5; // its limit is Eb/N0 = 0 dB, where sigma is 1
        CPPUNIT_ASSERT_DOUBLES_EQUAL(1, sigma_at_capacity(rate), 1e-12);
        const auto expect = [](double seen, std::optional<double> given, double sigma) {
            const auto channel = assumed_channel({ 3, seen }, rate, given);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(sigma, channel.sigma, 1e-12);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(9 * (1 + seen * seen),
                                         std::pow(symbol_rms(channel), 2), 1e-9);
        };
        expect(0.7, {}, 0.7);
        expect(2, {}, 1);
        expect(0.1, {}, 0.5);
        expect(0.01, {}, 0.8); // hard decisions
        expect(0.7, 1.5, 1.5);
    }

    void polarity_of_every_preset()
    {
        for (const auto& name : turbo_code::preset_names()) {
            test_link link(turbo_code::preset(name, 200), 21, 0.7, 5);
            const auto upright = polarity_evidence(link.code, link.frames(), { 1, 0.7 });
            for (auto& symbol : link.symbols)
                symbol = -symbol;
            const auto inverted = polarity_evidence(link.code, link.frames(), { 1, 0.7 });
            CPPUNIT_ASSERT_MESSAGE(
                name, std::accumulate(upright.begin(), upright.end(), 0.0) > 21);
            for (std::size_t frame = 0; frame < upright.size(); ++frame)
                CPPUNIT_ASSERT_DOUBLES_EQUAL(upright[frame], -inverted[frame], 1e-3);
        }
    }

    void gaussian_frames_are_left_as_they_are()
    {
        for (const double sigma : { 0.3, 1.2 }) {
            const test_link link(turbo_code::preset("lte", 256), 40, sigma, 1);
            const frames_view result = calibrator(link.code).convert(link.frames());
            CPPUNIT_ASSERT(result.symbols == link.symbols.data() && !result.are_llrs());
        }
    }

    void an_increasing_map_and_impulses_are_undone()
    {
        constexpr float sigma = 0.9F;
        constexpr std::size_t impulse_period = 101;
        test_link link(turbo_code::preset("lte", 256), 30, sigma, 2);
        const auto sent = link.symbols;
        for (std::size_t i = 0; i < sent.size(); ++i)
            link.symbols[i] = i % impulse_period == 0 ? 1e6F : std::exp(sent[i]) - 7;
        calibrator likelihoods(link.code);
        const frames_view llrs = likelihoods.convert(link.frames());
        CPPUNIT_ASSERT(llrs.are_llrs());
        double error = 0;
        for (std::size_t i = 0; i < sent.size(); ++i) {
            const float truth =
                i % impulse_period == 0 ? 0 : 2 * sent[i] / (sigma * sigma);
            error += std::pow(std::tanh(llrs.symbols[i] / 2) - std::tanh(truth / 2), 2);
        }
        CPPUNIT_ASSERT_LESS(0.04, std::sqrt(error / sent.size()));
        CPPUNIT_ASSERT_LESS(0.5F, std::abs(llrs.symbols[0]));
    }

    void hard_decisions_get_the_odds_of_their_errors()
    {
        constexpr double sigma = 0.7;
        test_link link(turbo_code::preset("ccsds-1/3", 200), 30, sigma, 3);
        for (float& symbol : link.symbols)
            symbol = symbol > 0 ? 1 : 0;
        calibrator likelihoods(link.code);
        const frames_view llrs = likelihoods.convert(link.frames());
        const double odds = std::log(1 / upper_tail(1 / sigma) - 1);
        for (std::size_t i = 0; i < llrs.length; ++i)
            CPPUNIT_ASSERT_DOUBLES_EQUAL(link.symbols[i] > 0 ? odds : -odds,
                                         llrs.symbols[i], 0.25);
    }

    void centring_removes_an_offset()
    {
        const auto symbols = noisy_bits(8000, 1, 0.8);
        CPPUNIT_ASSERT(centring()(symbols.data(), symbols.size()) == symbols.data());
        auto shifted = symbols;
        for (float& symbol : shifted)
            symbol += 5;
        centring centre;
        const float* centred = centre(shifted.data(), shifted.size());
        for (std::size_t i = 0; i < symbols.size(); ++i)
            CPPUNIT_ASSERT_DOUBLES_EQUAL(symbols[i], centred[i],
                                         std::abs(symbols[i]) < 2.5 ? 0.1 : 0.5);
    }

    void a_signature_counts_only_finite_values()
    {
        auto symbols = noisy_bits(3000, 1, 0.8);
        const quantile_signature signature(symbols, false);
        std::fill_n(symbols.begin(), 500, not_a_number);
        std::fill_n(symbols.begin() + 500, 500, HUGE_VALF);
        CPPUNIT_ASSERT(signature.matches(symbols.data(), symbols.size()));
        for (float& symbol : symbols)
            symbol *= 2;
        CPPUNIT_ASSERT(!signature.matches(symbols.data(), symbols.size()));
        CPPUNIT_ASSERT(
            quantile_signature({}, true).matches(symbols.data(), symbols.size()));
    }

    void extreme_values_give_finite_llrs()
    {
        constexpr float most = std::numeric_limits<float>::max();
        const std::vector<float> values{ 0,    1e-44F,       1,        -most,
                                         most, not_a_number, HUGE_VALF };
        const auto code = turbo_code::preset("lte", 40);
        std::mt19937 generator(4);
        for (unsigned chosen = 1; chosen < 1U << values.size(); chosen += 3) {
            std::vector<float> symbols;
            while (symbols.size() < 2 * code.frame_length())
                if (const auto index = generator() % values.size();
                    (chosen >> index & 1) != 0)
                    symbols.push_back(values[index]);
            calibrator likelihoods(code);
            const frames_view frames{ symbols.data(), 2, code.frame_length() };
            likelihoods.convert(frames);
            likelihoods.reconsider(frames, 0, chosen % 2 == 0);
            const auto llrs = likelihoods.convert(frames);
            centring centre;
            const float* centred = centre(symbols.data(), symbols.size());
            const auto guessed = guess_llrs(symbols.data(), symbols.size(), 1);
            for (std::size_t i = 0; i < symbols.size(); ++i)
                CPPUNIT_ASSERT(!std::isfinite(symbols[i]) ||
                               (std::isfinite(llrs.symbols[i]) &&
                                std::isfinite(centred[i]) && std::isfinite(guessed[i])));
            CPPUNIT_ASSERT(
                std::isfinite(describe_input(symbols.data(), symbols.size()).offset));
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_channel);

} // namespace gr::blindturbo
