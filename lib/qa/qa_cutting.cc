// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/test_link.h"
#include "receiver/cutting/frame_cutter.h"

#include <cppunit/extensions/HelperMacros.h>

namespace gr::blindturbo {
namespace {

using places = std::vector<std::uint64_t>;

//! A link with faults, and the places of the frames that they leave whole.
struct faulty_stream {
    faulty_stream(turbo_code link_code, framing link_format, float noise_sigma)
        : code(std::move(link_code)), format(std::move(link_format)), sigma(noise_sigma),
          interleaver(random_interleaver(code.information_bits, 1)),
          length(code.frame_length())
    {
    }

    void add(float sent) { symbols.push_back(sent + sigma * noise(generator)); }

    void add_noise(std::size_t count)
    {
        while (count-- > 0)
            add(0);
    }

    void add_frames(std::size_t count, bool are_idle = false)
    {
        const auto signs = format.scrambling().signs(length);
        while (count-- > 0) {
            for (const auto bit : format.marker)
                add(bit != 0 ? 1 : -1);
            whole.push_back(symbols.size());
            auto bits = random_bits(code.information_bits, generator());
            if (are_idle)
                std::fill(bits.begin(), bits.end(), 0);
            const auto sent = encode(code, interleaver, bits);
            for (std::size_t index = 0; index < length; ++index)
                add(sent[index] != 0 ? signs[index] : -signs[index]);
        }
    }

    //! One more frame, which gains or loses symbols near its start.
    void add_slip(std::ptrdiff_t size)
    {
        add_frames(1);
        const auto place = symbols.end() - length + 5;
        size < 0 ? symbols.erase(place, place - size) : symbols.insert(place, size, 1);
        whole.pop_back();
    }

    frame_cutter::frame_handler keeper()
    {
        return
            [this](const float*, const frame_position& at) { cut.push_back(at.symbol); };
    }

    void play(frame_cutter& cutter, std::size_t piece, bool flushes = false)
    {
        cut.clear();
        for (std::size_t done = 0; done < symbols.size(); done += piece) {
            cutter.push(&symbols[done], std::min(piece, symbols.size() - done), keeper());
            if (flushes)
                cutter.flush(keeper());
        }
    }

    void check(std::size_t most_spare) const
    {
        CPPUNIT_ASSERT(std::is_sorted(cut.begin(), cut.end(), std::less_equal<>()));
        CPPUNIT_ASSERT(std::includes(cut.begin(), cut.end(), whole.begin(), whole.end()));
        CPPUNIT_ASSERT_LESSEQUAL(whole.size() + most_spare, cut.size());
    }

    turbo_code code;
    framing format;
    float sigma;
    permutation interleaver;
    std::size_t length;
    std::mt19937_64 generator{ 1 };
    std::normal_distribution<float> noise;
    std::vector<float> symbols;
    places whole;
    places cut;
};

const turbo_code half_rate = turbo_code::preset("ccsds-1/2", 256);
const turbo_code lte = turbo_code::preset("lte", 120);

} // namespace

class qa_cutting : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_cutting);
    CPPUNIT_TEST(a_slip_costs_only_the_damaged_frame);
    CPPUNIT_TEST(a_fade_keeps_the_rhythm);
    CPPUNIT_TEST(idle_frames_show_no_interleaver);
    CPPUNIT_TEST(a_frame_that_fits_comes_with_its_last_symbol);
    CPPUNIT_TEST(what_nothing_explains_is_cut_in_fixed_places);
    CPPUNIT_TEST(a_short_run_after_long_noise_comes_at_a_pause);
    CPPUNIT_TEST(the_code_confirms_weak_markers_of_bursts);
    CPPUNIT_TEST(a_pause_brings_a_marked_frame_once);
    CPPUNIT_TEST_SUITE_END();

    void a_slip_costs_only_the_damaged_frame()
    {
        for (faulty_stream stream : { faulty_stream(half_rate, {}, 0.6F),
                                      faulty_stream(lte, { {}, true }, 0.8F) }) {
            stream.add_frames(4);
            const std::ptrdiff_t length = stream.length;
            for (const std::ptrdiff_t size : { -1L, 12L, 20 - length }) {
                stream.add_slip(size);
                stream.add_frames(6);
            }
            frame_cutter cutter(stream.code, stream.format, true, stream.interleaver);
            stream.play(cutter, 100);
            stream.check(4);
            const places first = stream.cut;
            cutter.finish(stream.keeper());
            stream.play(cutter, stream.symbols.size());
            CPPUNIT_ASSERT(stream.cut == first);
        }
    }

    void a_fade_keeps_the_rhythm()
    {
        for (unsigned seed = 0; seed < 12; ++seed) {
            faulty_stream stream(turbo_code::preset("ccsds-1/3", 120), {}, 0.5F);
            stream.generator.seed(seed);
            stream.add_frames(2);
            stream.add_noise(8 * stream.length);
            stream.add_frames(3);
            frame_cutter cutter(stream.code, {}, true, stream.interleaver);
            stream.play(cutter, 1000);
            cutter.finish(stream.keeper());
            CPPUNIT_ASSERT_EQUAL(std::size_t{ 13 }, stream.cut.size());
            for (std::size_t frame = 0; frame < stream.cut.size(); ++frame)
                CPPUNIT_ASSERT_EQUAL(std::uint64_t{ frame * stream.length },
                                     stream.cut[frame]);
        }
    }

    void idle_frames_show_no_interleaver()
    {
        // The CCSDS interleaver is tried for this K, but the link has another.
        faulty_stream stream(turbo_code::preset("ccsds-1/2", 1784), {}, 0.55F);
        for (unsigned turn = 0; turn < 4; ++turn) {
            stream.add_frames(2, true);
            stream.add_frames(4);
        }
        frame_cutter cutter(stream.code, {}, true);
        stream.play(cutter, 1000);
        cutter.finish(stream.keeper());
        stream.check(0);
    }

    void a_frame_that_fits_comes_with_its_last_symbol()
    {
        faulty_stream stream(half_rate, {}, 0.4F);
        stream.add_frames(30);
        frame_cutter cutter(stream.code, {}, true);
        for (const std::uint64_t start : stream.whole) {
            cutter.push(&stream.symbols[start], stream.length, stream.keeper());
            CPPUNIT_ASSERT(!stream.cut.empty() && stream.cut.back() == start);
        }
    }

    void what_nothing_explains_is_cut_in_fixed_places()
    {
        faulty_stream stream(half_rate, {}, 0.6F);
        stream.add_noise(3000);
        stream.add_frames(12);
        const turbo_code wrong_length = turbo_code::preset("ccsds-1/2", 200);
        frame_cutter cutter(wrong_length, {}, true);
        stream.play(cutter, 1000);
        const std::size_t length = wrong_length.frame_length();
        const std::size_t frames = stream.symbols.size() / length;
        CPPUNIT_ASSERT_EQUAL(frames, stream.cut.size() + cutter.held());
        cutter.finish(stream.keeper());
        for (std::size_t frame = 0; frame < frames; ++frame)
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ frame * length }, stream.cut.at(frame));
    }

    void a_short_run_after_long_noise_comes_at_a_pause()
    {
        faulty_stream stream(half_rate, {}, 0.5F);
        stream.add_noise(50001);
        stream.add_frames(2);
        frame_cutter cutter(stream.code, {}, false, stream.interleaver);
        stream.play(cutter, 7001, true);
        stream.check(0);
        cutter.finish(stream.keeper());
        stream.check(0);
    }

    void the_code_confirms_weak_markers_of_bursts()
    {
        faulty_stream stream(half_rate, { parse_marker("1ACFFC1D"), true }, 0.6F);
        for (std::size_t burst = 0; burst < 20; ++burst) {
            stream.add_noise(burst % 3 * burst * 53);
            stream.add_frames(1);
        }
        frame_cutter cutter(stream.code, stream.format, true);
        stream.play(cutter, 100, true);
        stream.check(0);
    }

    void a_pause_brings_a_marked_frame_once()
    {
        faulty_stream stream(half_rate, { ccsds_marker(half_rate) }, 0.3F);
        frame_synchronizer synchronizer(stream.length, stream.format);
        for (const std::size_t gap : { 0, 0, 1000, 7 }) {
            const std::size_t done = stream.symbols.size();
            stream.add_noise(gap);
            stream.add_frames(1);
            synchronizer.push(&stream.symbols[done], stream.symbols.size() - done,
                              stream.keeper());
            synchronizer.flush(stream.keeper());
            CPPUNIT_ASSERT(stream.cut == stream.whole);
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_cutting);

} // namespace gr::blindturbo
