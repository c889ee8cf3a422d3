// SPDX-License-Identifier: GPL-3.0-or-later
// IT++ is an independent implementation of the 3GPP codes.
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/recovery.h>

#include <cppunit/extensions/HelperMacros.h>
#include <itpp/comm/turbo.h>

namespace gr::blindturbo {
namespace {

permutation as_permutation(const itpp::ivec& sequence)
{
    return { sequence._data(), sequence._data() + sequence.size() };
}

//! The polynomials are octal, feedback first.
std::vector<std::uint8_t> itpp_encode(const char* polynomials, int memory,
                                      const permutation& interleaver,
                                      const std::vector<std::uint8_t>& bits)
{
    const itpp::ivec generators(polynomials);
    itpp::Turbo_Codec codec;
    codec.set_parameters(generators, generators, memory + 1,
                         itpp::ivec(interleaver.data(), interleaver.size()));
    itpp::bvec input(bits.size());
    for (int index = 0; index < input.size(); ++index)
        input[index] = bits[index];
    itpp::bvec output;
    codec.encode(input, output);
    std::vector<std::uint8_t> coded(output.size());
    for (int index = 0; index < output.size(); ++index)
        coded[index] = output[index].value();
    return coded;
}

std::vector<int> lte_lengths()
{
    std::vector<int> lengths;
    for (int k = 40; k <= 6144; k += k < 512 ? 8 : k < 1024 ? 16 : k < 2048 ? 32 : 64)
        lengths.push_back(k);
    return lengths;
}

} // namespace

class qa_itpp : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_itpp);
    CPPUNIT_TEST(every_lte_length);
    CPPUNIT_TEST(every_umts_interleaver);
    CPPUNIT_TEST(umts_codewords);
    CPPUNIT_TEST(other_polynomials);
    CPPUNIT_TEST(recovery_from_its_frames);
    CPPUNIT_TEST_SUITE_END();

    static void compare_codewords(const std::string& name, const itpp::ivec& sequence)
    {
        const std::size_t length = sequence.size();
        const auto bits = random_bits(2 * length, length);
        CPPUNIT_ASSERT_MESSAGE(
            name + " " + std::to_string(length),
            encode(turbo_code::preset(name, length), standard_interleaver(name, length),
                   bits) == itpp_encode("013 015", 3, as_permutation(sequence), bits));
    }

    void every_lte_length()
    {
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 188 }, lte_lengths().size());
        for (const int length : lte_lengths()) {
            const auto sequence = itpp::lte_turbo_interleaver_sequence(length);
            CPPUNIT_ASSERT_MESSAGE(std::to_string(length),
                                   standard_interleaver("lte", length) ==
                                       as_permutation(sequence));
            compare_codewords("lte", sequence);
        }
    }

    void every_umts_interleaver()
    {
        for (int length = 40; length <= 5114; ++length)
            CPPUNIT_ASSERT_MESSAGE(
                std::to_string(length),
                standard_interleaver("umts", length) ==
                    as_permutation(itpp::wcdma_turbo_interleaver_sequence(length)));
    }

    void umts_codewords()
    {
        for (const int length : { 40, 159, 200, 481, 530, 2281, 3210, 5114 })
            compare_codewords("umts", itpp::wcdma_turbo_interleaver_sequence(length));
    }

    void recovery_from_its_frames()
    {
        constexpr std::size_t length = 512;
        constexpr std::size_t frames = 150;
        const auto code = turbo_code::preset("lte", length);
        for (const permutation& secret :
             { random_interleaver(length, 1),
               as_permutation(itpp::lte_turbo_interleaver_sequence(length)) }) {
            std::mt19937 generator(1);
            std::normal_distribution<float> noise(0, 0.7F);
            std::vector<float> symbols;
            for (const auto bit :
                 itpp_encode("013 015", 3, secret, random_bits(frames * length, 2)))
                symbols.push_back((bit != 0 ? 1.0F : -1.0F) + noise(generator));

            for (const auto method : { recovery_method::best, recovery_method::paper }) {
                recovery_options options;
                options.method = method;
                options.use_structure = false;
                const auto result = recover(
                    code, { symbols.data(), frames, code.frame_length() }, options);
                CPPUNIT_ASSERT(result.success && result.permutation == secret);
            }
        }
    }

    void other_polynomials()
    {
        const auto interleaver = random_interleaver(101, 1);
        const auto bits = random_bits(303, 1);
        const auto ours = [&](const char* text) {
            return encode(turbo_code::preset("lte", 101, text), interleaver, bits);
        };
        CPPUNIT_ASSERT(ours("5/7") == itpp_encode("07 05", 2, interleaver, bits));
        CPPUNIT_ASSERT(ours("7/13") == itpp_encode("013 07", 3, interleaver, bits));
        CPPUNIT_ASSERT(ours("171,165/133") ==
                       itpp_encode("0133 0171 0165", 6, interleaver, bits));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_itpp);

} // namespace gr::blindturbo
