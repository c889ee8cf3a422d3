// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/assertions.h"
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/receiver.h>

#include <cppunit/extensions/HelperMacros.h>

#include <map>

namespace gr::blindturbo {
namespace {

const turbo_code code = turbo_code::preset("lte", 128);
const std::size_t length = code.frame_length();

template <typename T>
std::vector<T> joined(std::vector<T> first, const std::vector<T>& second)
{
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

std::vector<float> noise(std::size_t count, std::uint64_t seed)
{
    std::mt19937_64 generator(seed);
    std::normal_distribution<float> normal;
    std::vector<float> symbols(count);
    std::generate(symbols.begin(), symbols.end(), [&] { return normal(generator); });
    return symbols;
}

//! Random frames, but the first `tied` bits are zero in the first `frames_with_ties`.
test_link link_with_ties(std::size_t frames, std::size_t frames_with_ties,
                         std::size_t tied)
{
    auto bits = random_bits(frames * code.information_bits, 3);
    for (std::size_t frame = 0; frame < frames_with_ties; ++frame)
        std::fill_n(&bits[frame * code.information_bits], tied, 0);
    return { code, random_interleaver(code.information_bits, 3), bits, 0.5, 3 };
}

//! A receiver, and all that has come out of it.
struct station {
    template <typename CodeOrHints>
    explicit station(const CodeOrHints& known, receiver_options options = {},
                     receiver_goal goal = receiver_goal::frames)
    {
        options.recovery.threads = 1;
        receiver_handlers handlers;
        handlers.frames = [this](const auto& more) {
            frames = joined(std::move(frames), more);
        };
        handlers.result = [this](const recovery_result& result, std::uint64_t) {
            if (result.success)
                successes.push_back(result.permutation);
        };
        handlers.event = [this](const receiver_event& event) { ++events[event.kind]; };
        core.emplace(known, options, handlers, goal);
    }

    void push(const std::vector<float>& symbols, std::size_t piece = SIZE_MAX / 2)
    {
        for (std::size_t done = 0; done < symbols.size(); done += piece)
            core->push(&symbols[done], std::min(piece, symbols.size() - done));
    }

    receiver_report play(const std::vector<float>& symbols,
                         std::size_t piece = SIZE_MAX / 2)
    {
        push(symbols, piece);
        core->finish();
        for (std::size_t i = 0; i < frames.size(); ++i)
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ i }, frames[i].index);
        return core->report();
    }

    std::vector<std::uint8_t> good_bytes() const
    {
        std::vector<std::uint8_t> bytes;
        for (const auto& frame : frames)
            if (frame.report.converged)
                bytes = joined(std::move(bytes), frame.bytes);
        return bytes;
    }

    std::vector<received_frame> frames;
    std::vector<permutation> successes;
    std::map<event_kind, unsigned> events;
    std::optional<receiver> core;
};

receiver_options knowing(const permutation& interleaver)
{
    receiver_options options;
    options.interleaver = interleaver;
    return options;
}

} // namespace

class qa_receiver : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_receiver);
    CPPUNIT_TEST(every_frame_comes_out_however_the_stream_is_cut);
    CPPUNIT_TEST(frames_come_before_the_end_and_a_pause_brings_the_first);
    CPPUNIT_TEST(changes_of_interleaver_and_polarity_lose_no_frame);
    CPPUNIT_TEST(a_fade_keeps_its_place_and_the_permutation);
    CPPUNIT_TEST(late_frames_settle_ties_for_either_goal);
    CPPUNIT_TEST(a_settled_interleaver_wants_no_more_symbols);
    CPPUNIT_TEST(the_goal_is_the_first_interleaver);
    CPPUNIT_TEST(without_room_the_oldest_frames_come_out_undecoded);
    CPPUNIT_TEST(an_unknown_code_is_identified_and_decoded_from_the_start);
    CPPUNIT_TEST(a_change_of_link_loses_neither_frames_nor_time);
    CPPUNIT_TEST(each_failure_has_its_reason);
    CPPUNIT_TEST(bad_options_are_refused_at_once);
    CPPUNIT_TEST_SUITE_END();

    void every_frame_comes_out_however_the_stream_is_cut()
    {
        const test_link link(code, 100, 0.6, 1);
        for (const std::size_t piece :
             { std::size_t{ 1000 }, length, link.symbols.size() }) {
            station got(code);
            const auto report = got.play(joined(link.symbols, noise(7, 1)), piece);
            CPPUNIT_ASSERT(report.success && got.good_bytes() == link.bytes());
            CPPUNIT_ASSERT(got.successes == std::vector(1, link.interleaver));
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 99 * length },
                                 got.frames.back().symbol_offset);
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 7 }, report.sync.leftover_symbols);
        }
    }

    void frames_come_before_the_end_and_a_pause_brings_the_first()
    {
        const test_link link(code, 40, 0.5, 2);
        receiver_options options;
        options.buffer.batch_frames = 1000;
        station got(code, options);
        got.push(link.symbols);
        CPPUNIT_ASSERT(got.frames.empty() && got.core->report().decoder.held == 40);
        got.core->idle(0.1);
        CPPUNIT_ASSERT(got.good_bytes() == link.bytes());

        // A frame that fails holds up the next only until recovery has seen both.
        got.push(test_link(code, 1, 0.5, 99).symbols);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 40 }, got.frames.size());
        got.push({ link.symbols.begin(), link.symbols.begin() + length });
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 42 }, got.frames.size());
        CPPUNIT_ASSERT(got.core->report().failed_frames ==
                       std::vector<std::uint64_t>{ 40 });
    }

    void changes_of_interleaver_and_polarity_lose_no_frame()
    {
        const test_link first(code, 77, 0.6, 1);
        const test_link second(code, 70, 0.6, 2);
        auto symbols = joined(first.symbols, second.symbols);
        const auto flip = symbols.end() - 10 * length;
        std::transform(flip, symbols.end(), flip, std::negate<>());
        station got(code);
        const auto report = got.play(symbols, 5000);
        CPPUNIT_ASSERT(got.good_bytes() == joined(first.bytes(), second.bytes()));
        CPPUNIT_ASSERT(
            (got.successes == std::vector{ first.interleaver, second.interleaver }));
        CPPUNIT_ASSERT(report.interleavers == 2 &&
                       got.events[event_kind::new_interleaver] == 1);
        CPPUNIT_ASSERT(!got.frames[136].inverted && got.frames[137].inverted);
    }

    void a_fade_keeps_its_place_and_the_permutation()
    {
        const test_link link(code, 64, 0.6, 1);
        station got(code);
        const auto report =
            got.play(joined(joined(link.symbols, noise(100 * length, 1)), link.symbols));
        CPPUNIT_ASSERT(report.success && report.interleavers == 1);
        CPPUNIT_ASSERT(got.good_bytes() == joined(link.bytes(), link.bytes()));
        CPPUNIT_ASSERT(report.failed_frames.size() == 100 &&
                       report.failed_frames.front() == 64);
        // The first eight, and then the 16th, 32nd and 64th.
        CPPUNIT_ASSERT_EQUAL(11U, got.events[event_kind::frame_failed]);
    }

    void late_frames_settle_ties_for_either_goal()
    {
        for (const std::size_t tied : { 8, 100 }) {
            const auto link = link_with_ties(200, 100, tied);
            for (const auto goal :
                 { receiver_goal::frames, receiver_goal::interleaver }) {
                station got(code, {}, goal);
                const auto report = got.play(link.symbols);
                CPPUNIT_ASSERT(report.success && report.recovery->ambiguous.empty());
                CPPUNIT_ASSERT(report.recovery->permutation == link.interleaver);
                CPPUNIT_ASSERT(goal == receiver_goal::frames
                                   ? got.good_bytes() == link.bytes()
                                   : got.frames.empty());
            }
        }
    }

    void a_settled_interleaver_wants_no_more_symbols()
    {
        station got(code, {}, receiver_goal::interleaver);
        const auto link = link_with_ties(128, 64, 8);
        const auto middle = link.symbols.begin() + 64 * length;
        got.push({ link.symbols.begin(), middle });
        CPPUNIT_ASSERT(got.core->report().success && got.core->wants_symbols());
        got.push({ middle, link.symbols.end() });
        CPPUNIT_ASSERT(!got.core->wants_symbols());
    }

    void the_goal_is_the_first_interleaver()
    {
        const auto first = link_with_ties(64, 64, 8);
        station got(code, {}, receiver_goal::interleaver);
        got.push(joined(first.symbols, test_link(code, 64, 0.5, 2).symbols));
        CPPUNIT_ASSERT(!got.core->wants_symbols() &&
                       got.events[event_kind::new_interleaver] == 1);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 8 },
                             got.core->report().recovery->ambiguous.size());
        got.core->finish();
        CPPUNIT_ASSERT_THROW(got.push(first.symbols), std::logic_error);
    }

    void without_room_the_oldest_frames_come_out_undecoded()
    {
        const test_link link(code, 200, 0.6, 1);
        receiver_options options;
        options.buffer.batch_frames = 200;
        options.holding.memory_bytes = 48 * length * sizeof(float);
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 200 },
                             station(code, options).play(link.symbols).decoder.converged);

        options.holding.disk_bytes = 0;
        station got(code, options);
        const auto decoder = got.play(link.symbols).decoder;
        CPPUNIT_ASSERT(decoder.frames == 200 && decoder.converged >= 16 &&
                       decoder.converged <= 48);
        const auto good = got.good_bytes();
        CPPUNIT_ASSERT(std::equal(good.rbegin(), good.rend(), link.bytes().rbegin()));
    }

    void an_unknown_code_is_identified_and_decoded_from_the_start()
    {
        const test_link link(code, 300, 0.5, 1);
        station got(identification_hints{});
        const auto report = got.play(joined(noise(77, 1), link.symbols), 20000);
        CPPUNIT_ASSERT(report.success && report.identification->code == code);
        CPPUNIT_ASSERT(got.good_bytes() == link.bytes());
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 77 }, got.frames.front().symbol_offset);
    }

    void a_change_of_link_loses_neither_frames_nor_time()
    {
        const test_link first(code, 80, 0.4, 1);
        const test_link second(turbo_code::preset("lte", 64), 120, 0.4, 2);
        station got(identification_hints{});
        got.core->mark({ 0, timestamp{ 100, 0.5 }, 1024 });
        got.push(first.symbols);
        got.core->mark({ first.symbols.size(), {}, {}, 8.4e9 });
        const auto report = got.play(joined(second.symbols, first.symbols));
        CPPUNIT_ASSERT(got.good_bytes() ==
                       joined(joined(first.bytes(), second.bytes()), first.bytes()));
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 3 }, report.links.size());
        for (const received_frame& frame : got.frames) {
            CPPUNIT_ASSERT_EQUAL(100.5 + frame.symbol_offset / 1024.0,
                                 frame.time.value().seconds + frame.time->fraction);
            CPPUNIT_ASSERT_EQUAL(frame.link > 0, frame.frequency.has_value());
        }
    }

    void each_failure_has_its_reason()
    {
        const auto expect = [](const std::string& cause, const receiver_report& report) {
            CPPUNIT_ASSERT(!report.success);
            assert_mentions(report.reason, cause);
        };
        const test_link link(code, 20, 0.5, 1);
        receiver_options marked;
        marked.buffer.format.marker = parse_marker("1ACFFC1D");
        expect("marker was not found", station(code, marked).play(link.symbols));
        expect("no whole frame", station(code).play(noise(length - 1, 1)));
        expect("not recovered", station(code).play(noise(20 * length, 1)));
        expect("no turbo code found",
               station(identification_hints{}).play(noise(9999, 1)));
        expect("no turbo code found", station(identification_hints{}).play({}));
        expect("although the signal is strong",
               station(code, knowing(inverse(link.interleaver))).play(link.symbols));

        // With a given interleaver, half the frames may fail.
        const auto with_noise = [&](std::size_t frames) {
            return station(code, knowing(link.interleaver))
                .play(joined(link.symbols, noise(frames * length, 1)));
        };
        CPPUNIT_ASSERT(with_noise(20).success);
        expect("too many frames failed: 21 of 41; the noise", with_noise(21));
    }

    void bad_options_are_refused_at_once()
    {
        receiver_options options;
        options.recovery.method = recovery_method::paper;
        assert_refused("punctured", [&] {
            return station(turbo_code::preset("ccsds-1/2", 128), options).frames;
        });
        options.buffer.live = true;
        assert_refused("flowgraph", [&] { return station(code, options).frames; });
        assert_refused("128", [] { return station(code, knowing({ 0, 1 })).frames; });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_receiver);

} // namespace gr::blindturbo
