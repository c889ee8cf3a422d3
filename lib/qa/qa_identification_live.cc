// SPDX-License-Identifier: GPL-3.0-or-later
// What a receiver asks of identification: bursts, few frames, and changes of link.
#include "framing/arrangement.h"
#include "identification/live.h"
#include "qa/assertions.h"
#include "qa/test_link.h"

#include <cppunit/extensions/HelperMacros.h>

namespace gr::blindturbo {
namespace {

constexpr double sigma = 0.5;

test_link ccsds_link(const char* name, std::size_t length, std::size_t frames)
{
    return { turbo_code::preset(name, length), standard_interleaver("ccsds", length),
             random_bits(frames * length, frames), sigma, length };
}

//! A stream that is put together piece by piece.
class pass
{
public:
    //! Noise around this level, which is silence unless it is given.
    void add_gap(std::size_t count, float level = 0)
    {
        while (count-- > 0)
            symbols.push_back(level + d_noise(d_generator));
    }

    void add_frame(const test_link& link, std::size_t frame, const framing& format,
                   float gain = 1)
    {
        for (const std::uint8_t bit : format.marker)
            symbols.push_back(gain * ((bit != 0 ? 1.0F : -1.0F) + d_noise(d_generator)));
        const frames_view frames = link.frames();
        const auto signs = format.scrambling().signs(frames.length);
        for (std::size_t index = 0; index < frames.length; ++index)
            symbols.push_back(gain * signs[index] * frames.frame(frame)[index]);
    }

    //! All its frames, as CCSDS sends them. Returns the place of the first.
    std::size_t add_link(const test_link& link)
    {
        const std::size_t offset = symbols.size();
        for (std::size_t frame = 0; frame < link.frames().count; ++frame)
            add_frame(link, frame, { ccsds_marker(link.code), true });
        return offset;
    }

    identification_result identify_quickly() const
    {
        identification_hints quick = hints;
        quick.effort = recovery_effort::quick;
        quick.recovery.threads = 1;
        return identify(symbols.data(), symbols.size(), quick);
    }

    void expect(const test_link& link, std::size_t offset) const
    {
        const auto result = identify_quickly();
        CPPUNIT_ASSERT_MESSAGE(result.reason, result.found && result.recovery.success);
        CPPUNIT_ASSERT(result.code == link.code);
        CPPUNIT_ASSERT(result.recovery.permutation == link.interleaver);
        CPPUNIT_ASSERT_EQUAL(offset, result.format.offset);
        CPPUNIT_ASSERT_EQUAL(link.code.frame_length() + result.format.marker.size(),
                             result.frame_period);
    }

    std::vector<float> symbols;
    identification_hints hints;

private:
    std::mt19937_64 d_generator{ 1 };
    std::normal_distribution<float> d_noise{ 0, sigma };
};

} // namespace

class qa_identification_live : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_identification_live);
    CPPUNIT_TEST(markers_are_sighted_in_any_arrangement);
    CPPUNIT_TEST(bursts_at_any_level_and_polarity);
    CPPUNIT_TEST(a_constant_gap_of_idle_zeros);
    CPPUNIT_TEST(one_frame_of_a_standard_link);
    CPPUNIT_TEST(few_frames_of_another_interleaver);
    CPPUNIT_TEST(the_first_of_two_links);
    CPPUNIT_TEST(the_offset_is_never_another_links);
    CPPUNIT_TEST(a_rising_gain_loses_no_frame);
    CPPUNIT_TEST_SUITE_END();

    void markers_are_sighted_in_any_arrangement()
    {
        const auto marker = ccsds_marker(turbo_code::preset("ccsds-1/3", 100));
        for (const iq_arrangement arrangement : all_arrangements) {
            // At both ends, and across the blocks in which the stream is screened.
            const std::vector<std::size_t> places{ 0, 301, 4095, 8190, 8400 };
            pass stream;
            stream.add_gap(places.back() + marker.size());
            for (const std::size_t place : places) {
                for (auto at = place; at < place + marker.size(); ++at)
                    stream.symbols[received_place(arrangement, at)] +=
                        received_sign(arrangement, at) * (marker[at - place] ? 1 : -1);
            }
            CPPUNIT_ASSERT(identification::sight_marker(stream.symbols.data(),
                                                        stream.symbols.size(), marker,
                                                        5.6) == places);
        }
    }

    void bursts_at_any_level_and_polarity()
    {
        const test_link link(turbo_code::preset("lte", 101), 60, sigma, 1);
        pass stream;
        stream.hints.marker = parse_marker("1ACFFC1D");
        stream.hints.randomized = false;
        stream.add_gap(777);
        for (std::size_t frame = 0; frame < link.frames().count; ++frame) {
            stream.add_frame(link, frame, { *stream.hints.marker },
                             std::array{ -1.0F, 5.0F, 2.0F }[frame % 3]);
            stream.add_gap(frame * 7);
        }
        stream.expect(link, 777);
    }

    void a_constant_gap_of_idle_zeros()
    {
        // After the tail, zeros are a codeword too.
        const test_link link(turbo_code::preset("ccsds-1/3", 99), 60, sigma, 2);
        pass stream;
        stream.hints.randomized = false;
        for (std::size_t frame = 0; frame < link.frames().count; ++frame) {
            stream.add_frame(link, frame, { ccsds_marker(link.code) });
            stream.add_gap(150, -1);
        }
        stream.expect(link, 0);
    }

    void one_frame_of_a_standard_link()
    {
        for (const char* name : { "ccsds-1/2", "ccsds-1/6" }) {
            const test_link link = ccsds_link(name, 1784, 2);
            const std::size_t length = link.code.frame_length();
            pass stream;
            stream.add_gap(1001);
            stream.add_link(link);
            for (const std::size_t cut : { length / 2, length / 2 + 64 }) {
                stream.symbols.resize(stream.symbols.size() - cut);
                stream.expect(link, 1001);
            }
            // Without its tail, it must not pass for a code that has none.
            stream.symbols.resize(1001 + ccsds_marker(link.code).size() + length - 2);
            CPPUNIT_ASSERT(!stream.identify_quickly().found);
        }
    }

    void few_frames_of_another_interleaver()
    {
        pass stream;
        stream.add_link(test_link(turbo_code::preset("ccsds-1/2", 1784), 3, sigma, 3));
        const auto result = stream.identify_quickly();
        CPPUNIT_ASSERT(!result.found);
        assert_mentions(result.reason, "more frames than these 3");
    }

    void the_first_of_two_links()
    {
        const test_link later = ccsds_link("ccsds-1/2", 1784, 5);
        for (const test_link& first :
             { ccsds_link("ccsds-1/2", 3568, 1), ccsds_link("ccsds-1/4", 1784, 1) }) {
            pass stream;
            stream.add_link(first);
            stream.add_link(later);
            stream.expect(first, 0);
        }
    }

    void the_offset_is_never_another_links()
    {
        const test_link later = ccsds_link("ccsds-1/2", 1784, 2);
        for (const std::size_t length : { 1784, 3568 }) {
            pass stream;
            stream.add_link(
                test_link(turbo_code::preset("ccsds-1/2", length), 2, sigma, 4));
            const std::size_t offset = stream.add_link(later);
            stream.expect(later, offset);
        }
    }

    void a_rising_gain_loses_no_frame()
    {
        const test_link link = ccsds_link("ccsds-1/2", 1784, 6);
        pass stream;
        for (std::size_t frame = 0; frame < link.frames().count; ++frame)
            stream.add_frame(link, frame, { ccsds_marker(link.code), true },
                             frame == 0 ? 0.1F : 1 + frame / 10.0F);
        stream.expect(link, 0);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_identification_live);

} // namespace gr::blindturbo
