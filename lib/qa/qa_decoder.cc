// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/each_instruction_set.h"
#include "qa/random_code.h"
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/decoder.h>

#include <cppunit/extensions/HelperMacros.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::blindturbo {
namespace {

template <typename Check>
void in_both_modes(const Check& check)
{
    for (const auto mode : { decoder_mode::accurate, decoder_mode::fast }) {
        decoder_options options;
        options.mode = mode;
        check(options);
    }
}

decoded_frames decode(const test_link& link, const decoder_options& options)
{
    return frame_decoder(link.code, link.interleaver, options).decode(link.frames());
}

std::size_t converged(const decoded_frames& output)
{
    return std::count_if(output.reports.begin(), output.reports.end(),
                         [](const frame_report& report) { return report.converged; });
}

void expect_decoded(const test_link& link, const decoder_options& options)
{
    const auto output = decode(link, options);
    const std::string name = describe(link.code);
    CPPUNIT_ASSERT_MESSAGE(name, output.bytes == link.bytes());
    CPPUNIT_ASSERT_EQUAL_MESSAGE(name, link.frames().count, converged(output));
}

} // namespace

class qa_decoder : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_decoder);
    CPPUNIT_TEST(every_preset_on_each_instruction_set);
    CPPUNIT_TEST(random_codes);
    CPPUNIT_TEST(the_longest_frame);
    CPPUNIT_TEST(error_rate_is_near_the_published_one);
    CPPUNIT_TEST(neighbours_and_threads_change_nothing);
    CPPUNIT_TEST(iterations_are_as_asked);
    CPPUNIT_TEST(any_scale_and_hard_decisions);
    CPPUNIT_TEST(bad_symbols_are_erased_and_counted);
    CPPUNIT_TEST(noise_and_silence_do_not_converge);
    CPPUNIT_TEST(inverted_frames_do_not_converge);
    CPPUNIT_TEST(a_swap_shows_in_the_frames_that_it_affects);
    CPPUNIT_TEST(bad_arguments);
    CPPUNIT_TEST_SUITE_END();

    void every_preset_on_each_instruction_set()
    {
        for (const auto& name : turbo_code::preset_names()) {
            const test_link link(turbo_code::preset(name, 203), 19, 0.55, 1);
            on_each_instruction_set([&] {
                in_both_modes(
                    [&](const auto& options) { expect_decoded(link, options); });
            });
        }
    }

    void random_codes()
    {
        std::mt19937_64 generator(2);
        for (int trial = 0; trial < 40; ++trial) {
            auto code = random_code(generator, min_information_bits + 7 * trial,
                                    max_encoder_memory, max_encoder_parities);
            if (trial % 2 != 0) { // one stream is punctured at every other bit time
                code.pattern.push_back(code.pattern.front());
                code.pattern.back().pop_back();
            }
            const test_link link(code, 3, 0.35, trial);
            in_both_modes([&](const auto& options) { expect_decoded(link, options); });
        }
    }

    void the_longest_frame()
    {
        const test_link link(turbo_code::preset("lte", max_information_bits), 1, 0.8, 3);
        in_both_modes([&](const auto& options) { expect_decoded(link, options); });
    }

    void error_rate_is_near_the_published_one()
    {
        // AFF3CT's log-MAP decoder loses 12.1% of these frames at Eb/N0 = 0.3 dB, and the
        // rate halves with each 0.1 dB.
        constexpr std::size_t frames = 256;
        const auto code = turbo_code::preset("ccsds-1/3", 1784);
        const test_link link(code, standard_interleaver("ccsds", 1784),
                             random_bits(frames * 1784, 4), sigma_at(code, 0.3), 4);
        in_both_modes([&](auto options) {
            options.max_iterations = 10;
            const double rate =
                1.0 * link.wrong_frames(decode(link, options).bytes) / frames;
            CPPUNIT_ASSERT_LESS(options.mode == decoder_mode::fast ? 0.5 : 0.2, rate);
            CPPUNIT_ASSERT_GREATER(0.05, rate);
        });
    }

    void neighbours_and_threads_change_nothing()
    {
        // So noisy that frames leave their lanes at all times, and some never converge.
        const test_link link(turbo_code::preset("lte", 160), 150, 1.15, 5);
        const std::size_t size = link.code.frame_bytes();
        in_both_modes([&](auto options) {
            options.max_iterations = 8;
            frame_decoder alone(link.code, link.interleaver, options);
            options.threads = 3;
            const auto together = decode(link, options);
            CPPUNIT_ASSERT(converged(together) > 30 && converged(together) < 140);
            for (std::size_t frame = 0; frame < link.frames().count; ++frame) {
                const auto single = alone.decode(link.frames().slice(frame, 1));
                const auto& report = together.reports[frame];
                CPPUNIT_ASSERT(std::equal(single.bytes.begin(), single.bytes.end(),
                                          &together.bytes[frame * size]));
                CPPUNIT_ASSERT_EQUAL(single.reports[0].converged, report.converged);
                CPPUNIT_ASSERT_EQUAL(single.reports[0].iterations, report.iterations);
            }
        });
    }

    void iterations_are_as_asked()
    {
        const test_link link(turbo_code::preset("lte", 512), 5, 0.6, 6);
        in_both_modes([&](auto options) {
            options.max_iterations = 7;
            for (const auto& report : decode(link, options).reports) {
                CPPUNIT_ASSERT_LESSEQUAL(2U, report.iterations);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(0.6, report.sigma, 0.07);
            }
            options.early_exit = false;
            options.sigma = 0.75;
            for (const auto& report : decode(link, options).reports) {
                CPPUNIT_ASSERT(report.converged);
                CPPUNIT_ASSERT_EQUAL(7U, report.iterations);
                CPPUNIT_ASSERT_EQUAL(0.75F, report.sigma);
            }
        });
    }

    void any_scale_and_hard_decisions()
    {
        test_link link(turbo_code::preset("ccsds-1/3", 600), 8, 0.75, 7);
        const std::size_t length = link.frames().length;
        for (std::size_t i = 0; i < link.symbols.size(); ++i) {
            const std::size_t frame = i / length;
            const float symbol =
                frame % 2 == 0 ? link.symbols[i] : std::copysign(1.0F, link.symbols[i]);
            link.symbols[i] = symbol * std::pow(1e9F, frame - 3.5F);
        }
        in_both_modes([&](const auto& options) { expect_decoded(link, options); });
    }

    void bad_symbols_are_erased_and_counted()
    {
        test_link link(turbo_code::preset("lte", 512), 2, 0.7, 8);
        link.symbols[10] = std::numeric_limits<float>::quiet_NaN();
        link.symbols[500] = -std::numeric_limits<float>::infinity();
        link.symbols[900] = link.bits[300] != 0 ? -1e20F : 1e20F;
        in_both_modes([&](const auto& options) {
            expect_decoded(link, options);
            const auto reports = decode(link, options).reports;
            CPPUNIT_ASSERT_EQUAL(2U, reports[0].bad_symbols);
            CPPUNIT_ASSERT_EQUAL(0U, reports[1].bad_symbols);
        });
    }

    void noise_and_silence_do_not_converge()
    {
        for (const std::size_t bits : { 40, 520 }) {
            test_link link(turbo_code::preset("lte", bits), 20'000 / bits, 1e3, 9);
            const std::size_t length = link.frames().length;
            std::fill_n(link.symbols.begin(), 3 * length, 0);
            std::fill_n(link.symbols.begin(), length,
                        std::numeric_limits<float>::quiet_NaN());
            link.symbols[length] = 1;
            in_both_modes([&](const auto& options) {
                CPPUNIT_ASSERT_EQUAL(std::size_t{ 0 }, converged(decode(link, options)));
            });
        }
    }

    void inverted_frames_do_not_converge()
    {
        // LTE passes all its checks when inverted, and rate 1/4 those of encoder 1.
        for (const auto& code :
             { turbo_code::preset("lte", 512), turbo_code::preset("ccsds-1/2", 512),
               turbo_code::preset("ccsds-1/4", 100) }) {
            test_link link(code, 8192 / code.information_bits, 0.7, 10);
            for (auto& symbol : link.symbols)
                symbol = -symbol;
            in_both_modes([&](const auto& options) {
                CPPUNIT_ASSERT_EQUAL(std::size_t{ 0 }, converged(decode(link, options)));
            });
        }
    }

    void a_swap_shows_in_the_frames_that_it_affects()
    {
        constexpr std::size_t bits = 600;
        test_link link(turbo_code::preset("ccsds-1/3", bits), 32, 0.8, 11);
        std::swap(link.interleaver[100], link.interleaver[400]);
        in_both_modes([&](const auto& options) {
            const auto reports = decode(link, options).reports;
            for (std::size_t frame = 0; frame < reports.size(); ++frame) {
                const auto* sent = &link.bits[frame * bits];
                CPPUNIT_ASSERT_EQUAL(sent[link.interleaver[100]] ==
                                         sent[link.interleaver[400]],
                                     reports[frame].converged);
            }
        });
    }

    void bad_arguments()
    {
        test_link link(turbo_code::preset("lte", 40), 2, 0.5, 12);
        frame_decoder decoder(link.code, link.interleaver);
        CPPUNIT_ASSERT(decoder.decode({}).reports.empty());
        CPPUNIT_ASSERT_THROW(decoder.decode({ link.symbols.data(), 1, 131 }),
                             std::invalid_argument);
        decoder_options options;
        options.max_iterations = 0;
        CPPUNIT_ASSERT_THROW(decode(link, options), std::invalid_argument);
        options = {};
        options.sigma = std::nan("");
        CPPUNIT_ASSERT_THROW(decode(link, options), std::invalid_argument);
        link.interleaver[0] = link.interleaver[1];
        CPPUNIT_ASSERT_THROW(decode(link, {}), std::invalid_argument);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_decoder);

} // namespace gr::blindturbo
