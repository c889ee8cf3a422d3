// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/symbol_map.h"
#include "qa/assertions.h"
#include "qa/random_code.h"
#include "qa/test_link.h"

#include <cppunit/extensions/HelperMacros.h>

#include <functional>

namespace gr::blindturbo {

class qa_turbo_code : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_turbo_code);
    CPPUNIT_TEST(spellings_of_one_encoder);
    CPPUNIT_TEST(bad_polynomials_name_the_cause);
    CPPUNIT_TEST(text_round_trip);
    CPPUNIT_TEST(preset_lengths);
    CPPUNIT_TEST(bad_codes_name_the_cause);
    CPPUNIT_TEST(bad_interleavers_name_the_cause);
    CPPUNIT_TEST(codewords_meet_their_parity_checks);
    CPPUNIT_TEST_SUITE_END();

    void spellings_of_one_encoder()
    {
        const constituent_code lte{ 0x0d, { 0x0b } };
        for (const char* text :
             { "(1+D+D^3)/(1+D^2+D^3)", "15/13", " 015 / 013\r\n",
               "d^3+d+1/d**3+d**2+D^0", "(1 + D + D³) / (1 + D² + D³)", "\ufeff15/13" })
            CPPUNIT_ASSERT_MESSAGE(text, parse_polynomials(text) == lte);
        const constituent_code two{ 0x19, { 0x15, 0x1f } };
        CPPUNIT_ASSERT(parse_polynomials("25,37/23") == two);
        CPPUNIT_ASSERT(parse_polynomials("(25, 37)/23") == two);
        CPPUNIT_ASSERT_EQUAL(std::string("(D+D^2)/(1+D+D^2)"),
                             to_string(parse_polynomials("3/7")));
    }

    void bad_polynomials_name_the_cause()
    {
        const std::vector<std::pair<std::string, std::string>> cases{
            { "", "one '/'" },
            { "15/13/7", "one '/'" },
            { "15/", "missing" },
            { "19/13", "'19' is neither" },
            { "0x5/0x7", "'0x7' is neither" },
            { "(1+D/(1+D^2)", "parentheses" },
            { "1+D+D/1+D^2", "'D' appears twice" },
            { "1++D/1+D^2", "lacks its term" },
            { "1+X/1+D^2", "'X' is not a term" },
            { "1+D^7/1+D", "largest memory" },
            { "1+D^99999999999999999999/1+D", "largest memory" },
            { "777777777777777777777/7", "largest memory" },
            { "1/1+D", "memory is 1" },
            { "1+D^2/D+D^2", "constant term" },
            { "1+D^2/1", "not recursive" },
            { "0/7", "is zero" },
            { "13/13", "are equal" },
            { "5/7,7", "only one feedback" },
            { "1,3,4,5,6/7", "5 forward polynomials" },
            { "\xff/7", "'?/7'" },
        };
        for (const auto& bad : cases)
            assert_refused(bad.second, [&] { parse_polynomials(bad.first); });
    }

    void text_round_trip()
    {
        std::mt19937_64 generator(1);
        for (int trial = 0; trial < 200; ++trial) {
            const auto encoder = random_encoder(generator, max_encoder_memory,
                                                1 + trial % max_encoder_parities);
            CPPUNIT_ASSERT(parse_polynomials(to_string(encoder)) == encoder);
        }
    }

    void preset_lengths()
    {
        std::vector<std::size_t> lengths;
        for (const auto& name : turbo_code::preset_names())
            lengths.push_back(turbo_code::preset(name, 1784).frame_length());
        CPPUNIT_ASSERT((lengths == std::vector<std::size_t>{ 5352, 5364, 5364, 3576, 5364,
                                                             7152, 10728 }));
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 312 },
                             turbo_code::preset("lte", 100, "5/7;35/23").frame_length());
        CPPUNIT_ASSERT_EQUAL(
            std::size_t{ 312 },
            turbo_code::preset("ccsds-1/3", 100, "5/7;35/23").frame_length());
    }

    void bad_codes_name_the_cause()
    {
        assert_refused("expected one of paper", [] { turbo_code::preset("wimax", 100); });
        assert_refused("K is 39", [] { turbo_code::preset("lte", 39); });
        assert_refused("K is 65537", [] { turbo_code::preset("lte", 65537); });
        assert_refused("one ';'", [] { turbo_code::preset("lte", 40, "5/7;5/7;5/7"); });

        auto code = turbo_code::preset("paper", 40);
        const auto refuses = [&](const char* cause, decltype(code.pattern) pattern) {
            code.pattern = std::move(pattern);
            assert_refused(cause, [&] { code.validate(); });
        };
        refuses("0 bit times", {});
        refuses("stream 3", { { 0, 1, 3 } });
        refuses("twice", { { 0, 1, 1, 2 } });
        refuses("no parity of encoder 2", { { 0, 1 } });
        code.second.feedback = 6;
        refuses("encoder 2: the feedback", { { 0, 1, 2 } });
    }

    void bad_interleavers_name_the_cause()
    {
        assert_refused("has 2 entries", [] { validate_permutation({ 0, 1 }, 3); });
        assert_refused("entry 1 is 3", [] { validate_permutation({ 0, 3, 1 }, 3); });
        assert_refused("0 and 2 are both 1", [] { inverse({ 1, 0, 1 }); });
        assert_refused("f1 = 2", [] { qpp_interleaver(40, 2, 10); });
        assert_refused("no K = 41", [] { standard_interleaver("lte", 41); });
        assert_refused("no K = 5115", [] { standard_interleaver("umts", 5115); });
        assert_refused("no K = 1024", [] { standard_interleaver("ccsds", 1024); });
        assert_refused("'dvb'", [] { standard_interleaver("dvb", 40); });

        const auto code = turbo_code::preset("paper", 40);
        const auto interleaver = random_interleaver(40, 1);
        assert_refused("41 bits", [&] { encode(code, interleaver, random_bits(41, 1)); });
        assert_refused("bit 0 is 2", [&] {
            encode(code, interleaver, std::vector<std::uint8_t>(40, 2));
        });
    }

    //! Long division by the feedback, with no trellis, must give what was sent.
    static void check_encoder(const constituent_code& encoder,
                              const encoder_symbols& layout,
                              const std::vector<std::uint8_t>& inputs,
                              const std::vector<std::uint8_t>& codeword,
                              std::vector<bool>& explained)
    {
        std::vector<std::uint8_t> quotient(layout.steps);
        const auto times = [&](std::uint32_t polynomial, std::size_t step) {
            unsigned sum = 0;
            for (std::size_t delay = 0; delay <= step && polynomial >> delay != 0;
                 ++delay)
                sum ^= polynomial >> delay & quotient[step - delay];
            return sum;
        };
        const auto expect = [&](std::int32_t place, unsigned bit) {
            if (place == not_sent)
                return;
            CPPUNIT_ASSERT(!explained.at(place));
            explained[place] = true;
            CPPUNIT_ASSERT_EQUAL(bit, unsigned{ codeword[place] });
        };
        for (std::size_t step = 0; step < layout.steps; ++step) {
            if (step < inputs.size())
                quotient[step] = inputs[step] ^ times(encoder.feedback, step);
            expect(layout.input[step], times(encoder.feedback, step));
            for (unsigned output = 0; output < layout.parities; ++output)
                expect(layout.parity[step * layout.parities + output],
                       times(encoder.forward[output], step));
        }
    }

    void codewords_meet_their_parity_checks()
    {
        std::mt19937_64 generator(2);
        for (int trial = 0; trial < 300; ++trial) {
            auto code = random_code(generator, 40 + generator() % 50, max_encoder_memory,
                                    max_encoder_parities);
            for (int punctured = trial % 3; punctured > 0; --punctured) {
                code.pattern.push_back(code.pattern.back());
                code.pattern.back().pop_back();
            }
            const symbol_map layout(code);
            CPPUNIT_ASSERT_EQUAL(code.frame_length(), layout.length);

            const auto bits = random_bits(code.information_bits, trial);
            const auto interleaver = random_interleaver(bits.size(), trial);
            std::vector<std::uint8_t> permuted;
            for (const auto entry : interleaver)
                permuted.push_back(bits[entry]);
            const auto codeword = encode(code, interleaver, bits);
            std::vector<bool> explained(codeword.size());
            check_encoder(code.first, layout.encoders[0], bits, codeword, explained);
            check_encoder(code.second, layout.encoders[1], permuted, codeword, explained);

            const bool pads = code.tail == termination::shared &&
                              code.first.memory() != code.second.memory();
            for (std::size_t place = 0; place < codeword.size(); ++place)
                CPPUNIT_ASSERT(explained[place] || (pads && codeword[place] == 0));
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_turbo_code);

} // namespace gr::blindturbo
