// SPDX-License-Identifier: GPL-3.0-or-later
// Seeded properties of the whole chain: encode, add noise, recover, decode.
#include "qa/random_code.h"
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/decoder.h>
#include <gnuradio/blindturbo/core/recovery.h>

#include <cppunit/extensions/HelperMacros.h>

namespace gr::blindturbo {
namespace {

//! Low enough that even the weakest of the random codes makes few errors.
constexpr double sigma = 0.45;
constexpr std::size_t frames = 120;

std::size_t wrong_frames(const test_link& link, const permutation& interleaver,
                         decoder_mode mode)
{
    decoder_options options;
    options.mode = mode;
    const auto bytes =
        frame_decoder(link.code, interleaver, options).decode(link.frames()).bytes;
    const std::size_t length = link.code.information_bits;
    std::vector<std::uint8_t> sent(bytes.size());
    for (std::size_t index = 0; index < link.bits.size(); ++index) {
        const std::size_t bit = index % length;
        sent[index / length * link.code.frame_bytes() + bit / 8] |= link.bits[index]
                                                                    << (7 - bit % 8);
    }
    std::size_t wrong = 0;
    for (std::size_t first = 0; first < sent.size(); first += link.code.frame_bytes())
        wrong += !std::equal(&sent[first], &sent[first] + link.code.frame_bytes(),
                             &bytes[first]);
    return wrong;
}

void expect_round_trip(const turbo_code& code, recovery_method method, std::uint64_t seed)
{

    const test_link link(code, frames, sigma, seed);
    recovery_options options;
    options.method = method;
    options.threads = 1;
    const auto result = recover(code, link.frames(), options);
    const std::string context =
        describe(code) + "seed " + std::to_string(seed) + ": " + result.reason;
    CPPUNIT_ASSERT_MESSAGE(context, result.success);

    permutation settled = result.permutation;
    for (const std::int32_t index : result.ambiguous)
        settled.at(index) = link.interleaver.at(index);
    CPPUNIT_ASSERT_MESSAGE(context, settled == link.interleaver);
    for (const auto mode : { decoder_mode::accurate, decoder_mode::fast })
        CPPUNIT_ASSERT_MESSAGE(context,
                               wrong_frames(link, result.permutation, mode) <= 2);
}

turbo_code seeded_code(std::uint64_t seed, unsigned max_memory, unsigned max_parities)
{
    std::mt19937_64 generator(seed);
    return random_code(generator, min_information_bits + generator() % 200, max_memory,
                       max_parities);
}

} // namespace

class qa_round_trip : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_round_trip);
    CPPUNIT_TEST(any_code_with_the_best_method);
    CPPUNIT_TEST(any_code_with_the_papers_method);
    CPPUNIT_TEST(encoders_that_take_turns);
    CPPUNIT_TEST_SUITE_END();

    void any_code_with_the_best_method()
    {
        for (std::uint64_t seed = 0; seed < 60; ++seed)
            expect_round_trip(
                seeded_code(seed, max_encoder_memory, 1 + seed % max_encoder_parities),
                recovery_method::best, seed);
    }

    void any_code_with_the_papers_method()
    {
        for (std::uint64_t seed = 100; seed < 130; ++seed)
            expect_round_trip(
                seeded_code(seed, max_encoder_memory, 1 + seed % max_encoder_parities),
                recovery_method::paper, seed);
    }

    void encoders_that_take_turns()
    {
        for (std::uint64_t seed = 200; seed < 212; ++seed) {
            turbo_code code = seeded_code(seed, 4, 1);
            // Under sparser polynomials, the two inputs of a pair can swap unseen.
            code.second =
                parse_polynomials(std::array{ "15/13", "33/23", "35/23" }[seed % 3]);
            code.pattern = { { 0, 1 }, { 0, 2 } };
            if (seed % 2 == 0)
                std::swap(code.pattern[0], code.pattern[1]);
            expect_round_trip(code, recovery_method::best, seed);
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_round_trip);

} // namespace gr::blindturbo
