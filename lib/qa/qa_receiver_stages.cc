// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/test_link.h"
#include "receiver/decoding_stage.h"
#include "receiver/framing_stage.h"

#include <cppunit/extensions/HelperMacros.h>

#include <numeric>
#include <thread>

namespace gr::blindturbo {
namespace {

const turbo_code code = turbo_code::preset("lte", 128);

frame_label labelled(std::uint64_t index)
{
    frame_label label;
    label.index = index;
    label.arrival = index;
    return label;
}

void hold(decoding_stage& stage, frames_view frames, std::uint64_t first)
{
    for (std::size_t i = 0; i < frames.count; ++i)
        CPPUNIT_ASSERT(
            stage.held().push(frames.frame(i), frames.length, labelled(first + i)));
}

interleaver_version version_of(const permutation& entries, std::uint64_t first_frame)
{
    recovery_result result;
    result.permutation = entries;
    result.success = true;
    return { result, first_frame };
}

} // namespace

class qa_receiver_stages : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_receiver_stages);
    CPPUNIT_TEST(the_spool_keeps_order_through_the_disk_and_between_threads);
    CPPUNIT_TEST(a_frame_waits_until_it_is_settled_or_overdue);
    CPPUNIT_TEST(an_error_in_decoding_loses_no_frame_and_mixes_none_up);
    CPPUNIT_TEST(tagged_frames_may_overlap_and_span_pieces);
    CPPUNIT_TEST_SUITE_END();

    void the_spool_keeps_order_through_the_disk_and_between_threads()
    {
        constexpr std::size_t length = 16;
        constexpr std::size_t frames = 5000;
        const auto length_of = [](std::size_t frame) { return length - frame / 50 % 3; };
        event_log events({});
        frame_spool spool(24 * length * sizeof(float), 200 * length * sizeof(float),
                          events);
        std::thread supplier([&] {
            for (std::size_t i = 0; i < frames; ++i)
                while (!spool.push(std::vector<float>(length_of(i), i).data(),
                                   length_of(i), labelled(i)))
                    std::this_thread::yield();
        });
        while (!spool.full())
            std::this_thread::yield();
        const bool spilled = spool.size() > spool.memory_frames();
        std::size_t in_place = 0;
        for (std::size_t next = 0; next < frames; std::this_thread::yield()) {
            const frames_view front = spool.front();
            for (std::size_t i = 0; i < front.count; ++i, ++next)
                if (spool.label(i).index == next && front.length == length_of(next) &&
                    front.frame(i)[front.length - 1] == next)
                    ++in_place;
            spool.pop(front.count);
        }
        supplier.join();
        CPPUNIT_ASSERT(spilled);
        CPPUNIT_ASSERT_EQUAL(frames, in_place);
    }

    void a_frame_waits_until_it_is_settled_or_overdue()
    {
        const test_link link(code, 6, 0.1, 1);
        event_log events({});
        decoding_stage stage({}, {}, events);
        stage.use({ code, {}, {} });
        hold(stage, link.frames(), 0);
        CPPUNIT_ASSERT(stage.take({}).empty() && stage.is_waiting());
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 2 }, stage.take({ 2 }).size());
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 1 }, stage.take({ 0, 0, 2.5 }).size());
        stage.add(version_of(link.interleaver, 0));
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 3 }, stage.take({}).size());
        CPPUNIT_ASSERT((stage.failed_frames() == std::vector<std::uint64_t>{ 0, 1, 2 }));
    }

    void an_error_in_decoding_loses_no_frame_and_mixes_none_up()
    {
        const test_link link(code, 8, 0.1, 1);
        event_log events({});
        decoding_stage stage({}, {}, events);
        stage.use({ code, {}, {} });
        stage.add(version_of(permutation(code.information_bits, 0), 0));
        hold(stage, link.frames().slice(0, 4), 0);
        auto taken = stage.take({ 2 });
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 1 }, events.count(event_kind::error));

        hold(stage, link.frames().slice(4, 4), 4);
        stage.add(version_of(link.interleaver, 0));
        for (auto& each : stage.take({}))
            taken.push_back(each);
        std::vector<std::uint8_t> bytes;
        for (const auto& [label, frame] : taken) {
            CPPUNIT_ASSERT_EQUAL(label.index * code.frame_bytes(), bytes.size());
            CPPUNIT_ASSERT_EQUAL(label.index >= 2, frame.report.converged);
            bytes.insert(bytes.end(), frame.bytes.begin(), frame.bytes.end());
        }
        CPPUNIT_ASSERT(bytes == link.bytes());
    }

    void tagged_frames_may_overlap_and_span_pieces()
    {
        buffer_options options;
        options.tag = "start";
        event_log events({});
        std::vector<std::uint64_t> starts;
        framing_stage stage(options, events,
                            [&](const float* frame, const frame_label& label) {
                                starts.push_back(label.symbol_offset.value());
                                CPPUNIT_ASSERT_EQUAL(starts.back() + 395.0F, frame[395]);
                            });
        stage.use({ code, {}, {} });
        std::vector<float> symbols(1200);
        std::iota(symbols.begin(), symbols.end(), 0);
        stage.push(&symbols[0], 300, { 5, 5, 290 });
        stage.push(&symbols[300], 900, { 200, 800 });
        stage.finish();
        CPPUNIT_ASSERT((starts == std::vector<std::uint64_t>{ 5, 290, 500 }));
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 100 }, stage.counters().leftover_symbols);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_receiver_stages);

} // namespace gr::blindturbo
