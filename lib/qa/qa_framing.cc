// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/framing.h>

#include <cppunit/extensions/HelperMacros.h>

#include <algorithm>
#include <limits>

namespace gr::blindturbo {

namespace {

constexpr std::size_t length = 1500;
using frame_list = std::vector<std::vector<float>>;

//! A noisy stream, and the frames that a perfect synchronizer would cut from it.
struct test_stream {
    test_stream(framing stream_format, float noise_sigma, std::uint64_t seed)
        : format(std::move(stream_format)), sigma(noise_sigma), generator(seed)
    {
    }

    void add_noise(std::size_t count)
    {
        while (count-- > 0)
            symbols.push_back(sigma * noise(generator));
    }

    void add_frames(std::size_t count, float gain = 1, float marker_level = 1)
    {
        const auto mask = ccsds_randomizer(length);
        while (count-- > 0) {
            for (const auto bit : format.marker)
                symbols.push_back(gain * (marker_level * (bit != 0 ? 1.0F : -1.0F) +
                                          sigma * noise(generator)));
            auto& frame = frames.emplace_back();
            for (const auto bit : random_bits(length, generator())) {
                const float symbol = (bit != 0 ? 1.0F : -1.0F) + sigma * noise(generator);
                const bool flipped = format.randomized && mask[frame.size()] != 0;
                symbols.push_back(gain * (flipped ? -symbol : symbol));
                frame.push_back(std::abs(gain) * symbol);
            }
        }
    }

    void spoil_marker(std::size_t frame, std::size_t wrong_bits)
    {
        const auto first = symbols.begin() + frame * (length + format.marker.size());
        std::transform(first, first + wrong_bits, first, std::negate<>());
    }

    frame_list cut(std::size_t piece = 4096)
    {
        frame_list found;
        const auto keep = [&](const float* frame, const frame_position&) {
            found.emplace_back(frame, frame + length);
        };
        frame_synchronizer synchronizer(length, format);
        for (std::size_t first = 0; first < symbols.size(); first += piece)
            synchronizer.push(&symbols[first], std::min(piece, symbols.size() - first),
                              keep);
        synchronizer.finish(keep);
        counters = synchronizer.counters();
        return found;
    }

    framing format;
    float sigma;
    std::mt19937_64 generator;
    std::normal_distribution<float> noise;
    std::vector<float> symbols;
    frame_list frames;
    sync_counters counters;
};

framing marked(const std::string& preset)
{
    return { ccsds_marker(turbo_code::preset(preset, 1784)), true };
}

} // namespace

class qa_framing : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_framing);
    CPPUNIT_TEST(randomizer_starts_as_the_standard_prints_it);
    CPPUNIT_TEST(markers_are_read_or_refused);
    CPPUNIT_TEST(offset_framing_ignores_how_the_stream_is_divided);
    CPPUNIT_TEST(no_frame_is_lost_at_the_noise_where_the_code_fails);
    CPPUNIT_TEST(a_sidelobe_at_the_end_of_a_period_is_no_marker);
    CPPUNIT_TEST(half_a_marker_before_the_first_frame_is_no_frame);
    CPPUNIT_TEST(a_sidelobe_that_noise_lifts_is_no_marker);
    CPPUNIT_TEST(a_slip_costs_one_frame);
    CPPUNIT_TEST(the_flywheel_bridges_faded_markers);
    CPPUNIT_TEST(gaps_and_polarity_flips_are_followed);
    CPPUNIT_TEST(rubbish_has_no_frames);
    CPPUNIT_TEST_SUITE_END();

    void randomizer_starts_as_the_standard_prints_it()
    {
        CPPUNIT_ASSERT(ccsds_randomizer(40) == parse_marker("FF480EC09A"));
    }

    void markers_are_read_or_refused()
    {
        CPPUNIT_ASSERT(parse_marker("0x1A cf") == parse_marker("0b0001101011001111"));
        CPPUNIT_ASSERT(marked("ccsds-1/4").marker ==
                       parse_marker("034776C7272895B0FCB88938D8D76A4F"));
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 16 }, parse_marker("0B10").size());
        for (const char* text : { "", "0x", "A", "1ACG" })
            CPPUNIT_ASSERT_THROW(parse_marker(text), std::invalid_argument);
    }

    void offset_framing_ignores_how_the_stream_is_divided()
    {
        test_stream stream({ {}, true, true, 777 }, 1, 1);
        stream.add_noise(777);
        stream.add_frames(5, -2);
        stream.add_noise(10);
        for (const std::size_t piece : { 1, 777, 1500, 100000 }) {
            CPPUNIT_ASSERT(stream.cut(piece) == stream.frames);
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 10 }, stream.counters.leftover_symbols);
        }
    }

    void no_frame_is_lost_at_the_noise_where_the_code_fails()
    {
        const std::pair<framing, float> links[] = {
            { marked("ccsds-1/2"), 0.92F },         { marked("ccsds-1/3"), 1.2F },
            { marked("ccsds-1/4"), 1.42F },         { marked("ccsds-1/6"), 1.78F },
            { { parse_marker("1ACFFC1D") }, 0.8F },
        };
        unsigned spare_frames = 0;
        for (const auto& [format, sigma] : links)
            for (std::uint64_t seed = 0; seed < 20; ++seed) {
                test_stream stream(format, sigma, seed);
                stream.add_noise(seed * 397);
                stream.add_frames(12, seed % 2 == 0 ? 32.0F : -0.125F);
                stream.add_noise(seed % 3 * 2000);
                auto found = stream.cut(1 + seed * 311);
                // The noise before the first frame may happen to resemble a marker.
                if (found.size() == stream.frames.size() + 1) {
                    found.erase(found.begin());
                    ++spare_frames;
                }
                CPPUNIT_ASSERT(found == stream.frames);
            }
        CPPUNIT_ASSERT(spare_frames <= 3);
    }

    void a_sidelobe_at_the_end_of_a_period_is_no_marker()
    {
        for (std::size_t lead_in = length; lead_in < length + 500; lead_in += 7) {
            test_stream stream(marked("ccsds-1/6"), 0.05F, lead_in);
            stream.add_noise(lead_in);
            stream.add_frames(1 + lead_in % 3);
            CPPUNIT_ASSERT(stream.cut() == stream.frames);
        }
    }

    void half_a_marker_before_the_first_frame_is_no_frame()
    {
        // Scores of 3 and then 6 pass the threshold together, and neither does alone.
        test_stream stream(marked("ccsds-1/2"), 0, 1);
        stream.add_frames(5);
        stream.spoil_marker(0, 20);
        stream.spoil_marker(1, 8);
        stream.frames.erase(stream.frames.begin());
        CPPUNIT_ASSERT(stream.cut() == stream.frames);
    }

    void a_sidelobe_that_noise_lifts_is_no_marker()
    {
        // This marker's second half is the inverse of its first. With a third half before
        // it, it matches there too, and just better than where it is spoiled.
        test_stream stream(marked("ccsds-1/4"), 0, 1);
        stream.add_frames(5);
        for (std::size_t bit = 0; bit < 128; ++bit)
            stream.symbols[bit] *= bit % 64 < 14 ? -1.0F : 1.0F;
        const std::vector<float> second_half(&stream.symbols[64], &stream.symbols[128]);
        stream.symbols.insert(stream.symbols.begin(), second_half.begin(),
                              second_half.end());
        stream.symbols[0] *= -1;
        CPPUNIT_ASSERT(stream.cut() == stream.frames);
    }

    void a_slip_costs_one_frame()
    {
        for (std::size_t damaged = 3; damaged < 9; ++damaged) {
            test_stream stream(marked("ccsds-1/2"), 0.85F, damaged);
            stream.add_frames(10);
            const auto place = stream.symbols.begin() + damaged * (length + 64) + 700;
            if (damaged % 2 == 0)
                stream.symbols.erase(place);
            else
                stream.symbols.insert(place, 3, 1.0F);
            auto found = stream.cut();
            CPPUNIT_ASSERT_EQUAL(stream.frames.size(), found.size());
            found[damaged] = stream.frames[damaged];
            CPPUNIT_ASSERT(found == stream.frames);
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 1 }, stream.counters.slips);
        }
    }

    void the_flywheel_bridges_faded_markers()
    {
        test_stream stream(marked("ccsds-1/3"), 1, 1);
        stream.add_frames(3, -1);
        stream.add_frames(4, -1, 0);
        stream.add_frames(3, -1);
        CPPUNIT_ASSERT(stream.cut() == stream.frames);
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 0 }, stream.counters.slips);
    }

    void gaps_and_polarity_flips_are_followed()
    {
        test_stream stream(marked("ccsds-1/3"), 1, 2);
        stream.add_frames(3);
        stream.add_frames(3, -1);
        stream.add_noise(20 * (length + 96) + 100);
        stream.add_frames(3);
        CPPUNIT_ASSERT(stream.cut() == stream.frames);
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 20 }, stream.counters.frames_lost);
    }

    void rubbish_has_no_frames()
    {
        test_stream stream(marked("ccsds-1/2"), 1, 3);
        stream.add_noise(100 * length);
        for (const float value :
             { 0.0F, 1.0F, 3e38F, std::numeric_limits<float>::infinity(),
               std::numeric_limits<float>::quiet_NaN() }) {
            stream.symbols.insert(stream.symbols.end(), 3 * length, value);
            stream.add_noise(length);
        }
        CPPUNIT_ASSERT(stream.cut().empty());
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ stream.symbols.size() },
                             stream.counters.leftover_symbols);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_framing);

} // namespace gr::blindturbo
