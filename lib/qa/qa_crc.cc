// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/assertions.h"
#include "qa/test_link.h"
#include "receiver/crc_recognizer.h"

#include <gnuradio/blindturbo/core/files.h>

#include <boost/crc.hpp>
#include <cppunit/extensions/HelperMacros.h>

namespace gr::blindturbo {
namespace {

using bytes = std::vector<std::uint8_t>;

constexpr std::size_t frame_bits = 128;

bytes random_frame(const crc& check, std::size_t bits, std::uint64_t seed)
{
    std::mt19937 generator(seed);
    bytes frame((bits + 7) / 8);
    std::generate(frame.begin(), frame.end(), generator);
    check.write(frame.data(), bits);
    return frame;
}

test_link link_with(const crc& check, std::size_t frames, double sigma)
{
    bytes bits;
    for (std::size_t i = 0; i < frames; ++i)
        for (const auto bit :
             unpack_bits(random_frame(check, frame_bits, i).data(), frame_bits))
            bits.push_back(bit);
    return { turbo_code::preset("ccsds-1/2", frame_bits),
             random_interleaver(frame_bits, 1), bits, sigma, 1 };
}

decoded_frames decode(const test_link& link, const std::optional<crc>& check)
{
    decoder_options options;
    options.mode = decoder_mode::fast;
    options.crc = check;
    return frame_decoder(link.code, link.interleaver, options).decode(link.frames());
}

/*!
 * Shows a recognizer one frame for each letter, `piece` at a time: a, b and c pass lte-a,
 * lte-b and ccsds, r repeats one frame that passes ccsds, 0 is zeros, x passes none
 * and - does not decode. Returns each frame's fate: the letter of its CRC, '.' for none,
 * or '!' if it failed.
 */
std::string fates(const std::string& sent, std::size_t piece = SIZE_MAX / 2)
{
    const std::map<char, crc> crcs{
        { 'a', crc::lte_a() }, { 'b', crc::lte_b() }, { 'c', crc::ccsds() }, { '.', {} }
    };
    crc_recognizer recognizer(frame_bits, std::nullopt);
    std::string result;
    for (std::size_t first = 0; first < sent.size(); first += piece) {
        std::vector<decoded_frame> frames;
        for (const char letter : sent.substr(first, piece)) {
            const std::uint64_t seed = 1 + first + frames.size();
            decoded_frame& frame = frames.emplace_back();
            frame.report.converged = frame.accepted = frame.is_codeword = letter != '-';
            const crc check = crcs.count(letter) != 0 ? crcs.at(letter) : crc();
            frame.bytes = letter == '0'   ? bytes(frame_bits / 8)
                          : letter == 'r' ? random_frame(crc::ccsds(), frame_bits, 0)
                                          : random_frame(check, frame_bits, seed);
        }
        recognizer.observe(frames, first);
        for (decoded_frame& frame : frames) {
            recognizer.judge(frame, result.size());
            recognizer.advance_to(result.size());
            for (const auto& [letter, check] : crcs)
                if (check == frame.crc)
                    result += frame.report.converged ? letter : '!';
        }
    }
    return result;
}

void expect_fates(const std::string& sent, const std::string& expected,
                  std::size_t piece = SIZE_MAX / 2)
{
    CPPUNIT_ASSERT_EQUAL(expected, fates(sent, piece));
}

std::string run_of(std::size_t count, char letter)
{
    return std::string().append(count, letter);
}

} // namespace

class qa_crc : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_crc);
    CPPUNIT_TEST(check_values_are_the_published_ones);
    CPPUNIT_TEST(any_length_agrees_with_boost);
    CPPUNIT_TEST(bad_text_names_the_cause);
    CPPUNIT_TEST(a_crc_passes_no_wrong_frame_and_ends_iterations);
    CPPUNIT_TEST(zeros_and_short_crcs_prove_nothing);
    CPPUNIT_TEST(a_crc_is_recognised_at_once);
    CPPUNIT_TEST(chance_gives_a_link_no_crc);
    CPPUNIT_TEST(a_crc_may_come_and_go);
    CPPUNIT_TEST(rare_codewords_among_lost_frames_do_not_end_a_crc);
    CPPUNIT_TEST(a_code_file_holds_the_crc);
    CPPUNIT_TEST_SUITE_END();

    void check_values_are_the_published_ones()
    {
        for (const auto& [text, field] : std::map<std::string, bytes>{
                 { "ccsds", { 0x29, 0xb1 } },
                 { " LTE-A ", { 0xcd, 0xe7, 0x03 } },
                 { "lte-b", { 0x23, 0xef, 0x52 } },
                 { "D^16 + D^12 + D^5 + 1", { 0x31, 0xc3 } },
                 { "0x11021,init=0xffff,xorout=65535,reflect", { 0x6e, 0x90 } },
                 { "0x07", { 0xf4 } },
                 { "0x1edc6f41 init=0xffffffff xorout=0xffffffff reflect endian=big",
                   { 0xe3, 0x06, 0x92, 0x83 } },
                 { "width=16 poly=0x8005 init=0x0000 refin=true refout=true name=\"ARC\"",
                   { 0x3d, 0xbb } },
             }) {
            const crc check = parse_crc(text).value();
            bytes frame{ '1', '2', '3', '4', '5', '6', '7', '8', '9' };
            frame.resize(9 + field.size());
            check.write(frame.data(), 8 * frame.size());
            CPPUNIT_ASSERT_MESSAGE(text, bytes(frame.begin() + 9, frame.end()) == field);
            CPPUNIT_ASSERT_MESSAGE(text, parse_crc(to_string(check)) == check);
        }
        CPPUNIT_ASSERT(!parse_crc("auto") && parse_crc("none") == crc());
    }

    void any_length_agrees_with_boost()
    {
        const crc check = parse_crc("0x80f,width=12,init=0xabc,xorout=0x123").value();
        CPPUNIT_ASSERT(parse_crc(to_string(check)) == check);
        for (std::size_t bits = 40; bits < 220; ++bits) {
            bytes frame = random_frame(check, bits, bits);
            boost::crc_basic<12> reference(0x80f, 0xabc, 0x123);
            for (std::size_t bit = 0; bit < bits - 12; ++bit)
                reference.process_bit(packed_bit(frame.data(), bit) != 0);
            for (unsigned bit = 0; bit < 12; ++bit)
                CPPUNIT_ASSERT_EQUAL(reference.checksum() >> bit & 1U,
                                     packed_bit(frame.data(), bits - 1 - bit));
            CPPUNIT_ASSERT(check.confirms(frame.data(), bits));
            frame[bits / 16] ^= 1;
            CPPUNIT_ASSERT(!check.passes(frame.data(), bits));
        }
    }

    void bad_text_names_the_cause()
    {
        for (const auto& each : std::map<std::string, std::string>{
                 { "", "expected auto, none, ccsds, lte-a, lte-b" },
                 { "1021", "or a polynomial like" },
                 { "0x80f", "the width is not clear" },
                 { "0x8408", "lacks the term 1" },
                 { "0x1021,width=8", "more bits than the width, 8" },
                 { "x^64+1", "'64' is not a power" },
                 { "x^8+x^8+1", "appears twice" },
                 { "x^8+y", "'y' is not a term" },
                 { "0x07,init=0x100", "init has more bits" },
                 { "0x07,seed=1", "unknown setting 'seed'" },
                 { "0x07,refin=true,refout=false", "must be the same" },
             })
            assert_refused(each.second, [&] { parse_crc(each.first); });
        assert_refused("whole bytes", [] { parse_crc("0x07,reflect")->validate(41); });
    }

    void a_crc_passes_no_wrong_frame_and_ends_iterations()
    {
        const test_link link = link_with(crc::ccsds(), 1000, 0.88);
        const bytes sent = link.bytes();
        struct tally {
            unsigned right = 0, wrong = 0, iterations = 0;
        };
        const auto passed = [&](const std::optional<crc>& check) {
            const auto got = decode(link, check);
            tally sum;
            for (std::size_t i = 0; i < got.reports.size(); ++i) {
                const std::size_t size = link.code.frame_bytes();
                const std::uint8_t* frame = &sent[i * size];
                if (got.reports[i].converged)
                    ++(std::equal(frame, frame + size, &got.bytes[i * size]) ? sum.right
                                                                             : sum.wrong);
                sum.iterations += got.reports[i].iterations;
            }
            return sum;
        };
        const tally without = passed(std::nullopt);
        const tally with = passed(crc::ccsds());
        CPPUNIT_ASSERT(without.wrong > 0 && with.wrong == 0);
        CPPUNIT_ASSERT(with.right > without.right);
        CPPUNIT_ASSERT(with.iterations + without.right / 2 < without.iterations);
    }

    void zeros_and_short_crcs_prove_nothing()
    {
        const auto expect_no_gain = [](const test_link& link, const crc& check) {
            const auto without = decode(link, std::nullopt).reports;
            const auto with = decode(link, check).reports;
            for (std::size_t i = 0; i < with.size(); ++i) {
                CPPUNIT_ASSERT_EQUAL(without[i].iterations, with[i].iterations);
                CPPUNIT_ASSERT_EQUAL(without[i].converged, has_settled(with[i]));
            }
        };
        const crc short_crc = parse_crc("0x07").value();
        const test_link link = link_with(short_crc, 64, 0.9);
        expect_no_gain(link, short_crc);
        expect_no_gain({ link.code, link.interleaver, bytes(64 * frame_bits), 0.9, 1 },
                       crc::lte_a());
    }

    void a_crc_is_recognised_at_once()
    {
        for (const std::string lone : { "a", "b", "c" })
            expect_fates(lone, lone);
        expect_fates("xxxccxc", "!!!cc!c");
        expect_fates("xrrxr", "!cc!c");
        expect_fates("xrrxr", ".cc!c", 1);
        expect_fates("00a0", "aaaa");
        expect_fates("aabaxba", "aaba!ba");
    }

    void chance_gives_a_link_no_crc()
    {
        expect_fates(run_of(40, '0'), run_of(40, '.'));
        std::string repeats = "xx";
        for (unsigned i = 0; i < 30; ++i)
            repeats += "xxr";
        expect_fates(repeats, run_of(repeats.size(), '.'), 1);
        expect_fates("cxxx", "c...");
        // Two passes in a row are to be expected in a link's life.
        expect_fates(run_of(700, 'x') + "cc", run_of(702, '.'));
    }

    void a_crc_may_come_and_go()
    {
        expect_fates("cccc" + run_of(15, 'x') + "c", "cccc" + run_of(15, '!') + "c");
        expect_fates("cccc" + run_of(20, 'x'), "cccc" + run_of(20, '.'));
        expect_fates("cccc" + run_of(20, 'x'), "cccc" + run_of(15, '!') + run_of(5, '.'),
                     1);
        expect_fates(run_of(70, 'x') + "ccxcc", run_of(70, '.') + "cc!cc");
        const std::string changing = "aaaa" + run_of(30, 'c');
        expect_fates(changing, changing);
    }

    void rare_codewords_among_lost_frames_do_not_end_a_crc()
    {
        std::string fade;
        for (unsigned i = 0; i < 40; ++i)
            fade += "-x-";
        expect_fates("cccc" + fade, "cccc" + run_of(fade.size(), '!'));
        expect_fates("ccccxxxx-" + run_of(15, 'x'), "cccc....!" + run_of(15, '.'));
    }

    void a_code_file_holds_the_crc()
    {
        code_file file;
        file.code = turbo_code::preset("lte", 40);
        CPPUNIT_ASSERT(!parse_code_file(format_code_file(file)).crc);
        file.crc = parse_crc("0x8005,reflect");
        const std::string text = format_code_file(file);
        CPPUNIT_ASSERT(parse_code_file(text).crc == file.crc);
        const auto with_key = [&](const std::string& key) {
            return parse_code_file(std::string(text).replace(text.find("crc"), 3, key));
        };
        CPPUNIT_ASSERT(!with_key("note").crc);
        for (const char* slip :
             { "CRC", "crc ", "crcs", "framming", "framign", "permutaton" })
            assert_refused("unknown key", [&] { with_key(slip); });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_crc);

} // namespace gr::blindturbo
