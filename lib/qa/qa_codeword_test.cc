// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoding/codeword_test.h"
#include "qa/random_code.h"
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/decoder.h>

#include <cppunit/extensions/HelperMacros.h>

namespace gr::blindturbo {

class qa_codeword_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_codeword_test);
    CPPUNIT_TEST(right_words_of_any_code_pass);
    CPPUNIT_TEST(hard_decisions_and_impulses_pass);
    CPPUNIT_TEST(a_fade_within_a_frame_passes);
    CPPUNIT_TEST(one_wrong_entry_fails_the_frames_that_it_affects);
    CPPUNIT_TEST(the_wrong_polarity_fails);
    CPPUNIT_TEST(noise_and_silence_fail);
    CPPUNIT_TEST(short_words_fitted_to_a_wrong_interleaver_seldom_pass);
    CPPUNIT_TEST(a_symbol_that_is_always_wrong_misfits);
    CPPUNIT_TEST(the_right_code_agrees_best);
    CPPUNIT_TEST_SUITE_END();

    static std::size_t passing(const test_link& link, bool inverted = false)
    {
        const auto passes = codeword_test(link.code, link.interleaver)
                                .run(link.frames(), link.bytes().data(), inverted);
        return std::count(passes.begin(), passes.end(), true);
    }

    void right_words_of_any_code_pass()
    {
        std::mt19937_64 generator(1);
        for (int trial = 0; trial < 40; ++trial) {
            const auto code = random_code(generator, min_information_bits + 13 * trial,
                                          max_encoder_memory, max_encoder_parities);
            const test_link link(code, 21, 0.6, trial);
            CPPUNIT_ASSERT_EQUAL_MESSAGE(describe(code), std::size_t{ 21 },
                                         passing(link));
        }
    }

    void hard_decisions_and_impulses_pass()
    {
        test_link link(turbo_code::preset("ccsds-1/2", 1784), 40, 0.5, 2);
        for (std::size_t index = 0; index < link.symbols.size(); index += 301)
            link.symbols[index] *= -1e6;
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 40 }, passing(link));
        for (auto& symbol : link.symbols)
            symbol = std::copysign(1.0F, symbol);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 40 }, passing(link));
    }

    void a_fade_within_a_frame_passes()
    {
        for (const char* name : { "ccsds-1/2", "lte", "ccsds-1/6" }) {
            for (const float gain : { 0.0F, 0.3F, 0.5F }) {
                test_link link(turbo_code::preset(name, 2000), 20, 0.6, 3);
                const auto sent = encode(link.code, link.interleaver, link.bits);
                const std::size_t length = link.frames().length;
                for (std::size_t index = 0; index < sent.size(); ++index)
                    if (index % length * 10 / length == 4)
                        link.symbols[index] -= (1 - gain) * (2 * sent[index] - 1);
                CPPUNIT_ASSERT_EQUAL_MESSAGE(name, std::size_t{ 20 }, passing(link));
            }
        }
    }

    void one_wrong_entry_fails_the_frames_that_it_affects()
    {
        constexpr std::size_t bits = 1000;
        for (const auto& name : turbo_code::preset_names()) {
            test_link link(turbo_code::preset(name, bits), 40, 0.7, 4);
            std::swap(link.interleaver[700], link.interleaver[850]);
            const auto passes = codeword_test(link.code, link.interleaver)
                                    .run(link.frames(), link.bytes().data());
            for (std::size_t frame = 0; frame < passes.size(); ++frame) {
                const auto* sent = &link.bits[frame * bits];
                CPPUNIT_ASSERT_MESSAGE(name,
                                       passes[frame] == (sent[link.interleaver[700]] ==
                                                         sent[link.interleaver[850]]));
            }
        }
    }

    void the_wrong_polarity_fails()
    {
        for (const auto& name : turbo_code::preset_names()) {
            test_link link(turbo_code::preset(name, 400), 20, 0.7, 5);
            for (auto& symbol : link.symbols)
                symbol = -symbol;
            CPPUNIT_ASSERT_EQUAL(std::size_t{ 20 }, passing(link, true));
            // This is what a decoder would make of the information symbols.
            for (auto& bit : link.bits)
                bit ^= 1;
            CPPUNIT_ASSERT_EQUAL_MESSAGE(name, std::size_t{ 0 }, passing(link));
        }
    }

    void noise_and_silence_fail()
    {
        test_link link(turbo_code::preset("lte", 40), 100, 1e3, 6);
        std::fill_n(link.symbols.begin(), 2 * link.frames().length, 0);
        std::fill_n(link.symbols.begin(), link.frames().length, NAN);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 0 }, passing(link));
    }

    void short_words_fitted_to_a_wrong_interleaver_seldom_pass()
    {
        // About 110 pass, and 200 if limiting the symbols hides their noise.
        const test_link link(turbo_code::preset("ccsds-1/2", 42), 4000, 0.7, 9);
        const auto reports = frame_decoder(link.code, random_interleaver(42, 1))
                                 .decode(link.frames())
                                 .reports;
        const auto passed =
            std::count_if(reports.begin(), reports.end(),
                          [](const auto& each) { return each.converged; });
        CPPUNIT_ASSERT_LESS(std::ptrdiff_t{ 150 }, passed);
    }

    void a_symbol_that_is_always_wrong_misfits()
    {
        test_link link(turbo_code::preset("lte", 256), 64, 0.8, 7);
        codeword_test right(link.code, link.interleaver);
        codeword_test wrong = right;
        CPPUNIT_ASSERT(!right.first_misfit());
        right.run(link.frames(), link.bytes().data());
        CPPUNIT_ASSERT(!right.first_misfit());

        for (std::size_t frame = 0; frame < 64; ++frame)
            for (const std::size_t symbol : { 500, 771 })
                link.symbols[frame * link.frames().length + symbol] *= -1;
        wrong.run(link.frames(), link.bytes().data());
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 500 }, wrong.first_misfit().value());
        right.merge(wrong);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 500 }, right.first_misfit().value());
    }

    void the_right_code_agrees_best()
    {
        const test_link link(turbo_code::preset("lte", 256), 32, 1.0, 8);
        const auto agreement = [&](const turbo_code& code) {
            codeword_test test(code, link.interleaver);
            test.run(link.frames(), link.bytes().data());
            return test.mean_agreement();
        };
        auto rival = link.code;
        rival.second = parse_polynomials("17/13");
        // An LLR has the mean 2 / sigma^2, and the rival gets a third of them wrong.
        CPPUNIT_ASSERT_DOUBLES_EQUAL(2, agreement(link.code), 0.2);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(4.0 / 3, agreement(rival), 0.2);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_codeword_test);

} // namespace gr::blindturbo
