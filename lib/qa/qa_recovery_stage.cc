// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/assertions.h"
#include "qa/recovery_checks.h"
#include "receiver/recovering/recovery_stage.h"
#include "recovery/request.h"

#include <gnuradio/blindturbo/core/files.h>

#include <cppunit/extensions/HelperMacros.h>
#include <unistd.h>

#include <filesystem>

namespace gr::blindturbo {
namespace {

constexpr std::size_t bits = 128;
const turbo_code code = turbo_code::preset("lte", bits);
const permutation standard = standard_interleaver("lte", bits);

test_link sent_with(const permutation& entries, std::size_t frames, std::uint64_t seed)
{
    return { code, entries, random_bits(frames * bits, seed), 0.6, seed };
}

test_link noise(std::size_t frames) { return { code, frames, 1000, 7 }; }

std::string scratch_file()
{
    return std::filesystem::temp_directory_path() /
           ("blindturbo-stage-" + std::to_string(getpid()) + ".json");
}

struct interruption {
};

//! A stage, and all that it has said.
struct watched_stage {
    explicit watched_stage(const std::string& file = "", bool counts_backlog = true)
        : stage(
              options(), file, std::nullopt, receiver_goal::frames, memory, events,
              [this](const recovery_result& result, std::uint64_t first_frame) {
                  results.push_back(result);
                  first_frames.push_back(first_frame);
              },
              [this](const recovery_progress&) {
                  if (++progress_calls == interrupted_call)
                      throw interruption();
                  return true;
              },
              counts_backlog ? std::function([this] { return backlog; }) : nullptr)
    {
        stage.use({ code, {}, {} });
    }

    static recovery_options options()
    {
        recovery_options options;
        options.threads = 1;
        return options;
    }

    void add(frames_view frames) { stage.add_frames(frames, stage.counters().frames); }
    void add_batch(frames_view frames)
    {
        add(frames);
        stage.end_batch();
    }

    std::vector<permutation> successes() const
    {
        std::vector<permutation> found;
        for (const auto& result : results)
            if (result.success)
                found.push_back(result.permutation);
        return found;
    }

    std::vector<recovery_result> results;
    std::vector<std::uint64_t> first_frames;
    std::map<event_kind, std::vector<std::string>> log;
    std::size_t backlog = 0;
    std::size_t progress_calls = 0;
    std::size_t interrupted_call = 0;
    event_log events{ [this](const auto& event) {
        log[event.kind].push_back(event.text);
    } };
    std::shared_ptr<interleaver_memory> memory = std::make_shared<interleaver_memory>();
    recovery_stage stage;
};

} // namespace

class qa_recovery_stage : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_recovery_stage);
    CPPUNIT_TEST(one_frame_shows_a_standard_interleaver);
    CPPUNIT_TEST(so_does_a_frame_near_the_limit_of_its_code);
    CPPUNIT_TEST(fill_and_other_interleavers_show_no_standard);
    CPPUNIT_TEST(a_frame_with_another_tail_shows_none);
    CPPUNIT_TEST(later_frames_correct_a_standard_that_one_frame_showed);
    CPPUNIT_TEST(a_standard_is_tentative_until_frames_bear_it_out);
    CPPUNIT_TEST(an_interleaver_that_returns_needs_no_search_until_a_reset);
    CPPUNIT_TEST(a_run_amid_other_frames_is_searched_despite_interruptions);
    CPPUNIT_TEST(decoding_keeps_earlier_interleavers);
    CPPUNIT_TEST(nothing_of_one_link_reaches_the_next);
    CPPUNIT_TEST(a_search_that_is_short_of_frames_gives_way_to_a_backlog);
    CPPUNIT_TEST(so_it_does_to_the_rest_of_a_file);
    CPPUNIT_TEST(noise_is_let_go_and_logged_once);
    CPPUNIT_TEST_SUITE_END();

    const test_link first{ code, 40, 0.6, 1 };
    const test_link second{ code, 40, 0.6, 2 };

    void one_frame_shows_a_standard_interleaver()
    {
        const permutation umts = standard_interleaver("umts", bits);
        watched_stage got;
        got.add(noise(20).frames());
        got.add(sent_with(standard, 1, 1).frames());
        got.add(sent_with(umts, 1, 2).frames());
        CPPUNIT_ASSERT((got.successes() == std::vector{ standard, umts }));
        CPPUNIT_ASSERT((got.first_frames == std::vector<std::uint64_t>{ 0, 21 }));
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 22 }, got.stage.horizon().settled);
    }

    void so_does_a_frame_near_the_limit_of_its_code()
    {
        const test_link link(turbo_code::preset("ccsds-1/6", 1784),
                             standard_interleaver("ccsds", 1784), random_bits(1784, 1),
                             1.72, 1);
        watched_stage got;
        got.stage.use({ link.code, {}, {} });
        got.add(link.frames());
        CPPUNIT_ASSERT(got.successes() == std::vector(1, link.interleaver));
    }

    void fill_and_other_interleavers_show_no_standard()
    {
        watched_stage got;
        for (const std::uint8_t fill : { 0, 1 })
            got.add(test_link(code, first.interleaver, std::vector(bits, fill), 0.5, 1)
                        .frames());
        for (std::size_t i = 0; i < first.frames().count; ++i)
            got.add(first.frames().slice(i, 1));
        CPPUNIT_ASSERT(got.results.empty() && got.log.empty());
    }

    void a_frame_with_another_tail_shows_none()
    {
        test_link link(code, standard, random_bits(bits, 1), 0.4, 1);
        std::transform(link.symbols.end() - 6, link.symbols.end(), link.symbols.end() - 6,
                       std::negate<>());
        watched_stage got;
        got.add(link.frames());
        CPPUNIT_ASSERT(got.results.empty());
    }

    void later_frames_correct_a_standard_that_one_frame_showed()
    {
        permutation entries = standard;
        std::swap(*std::find(entries.begin(), entries.end(), 3),
                  *std::find(entries.begin(), entries.end(), 20));
        const test_link link(code, entries, with_header(bits, 40, 30, 2), 0.5, 1);
        watched_stage got;
        for (std::size_t i = 0; i < link.frames().count; ++i)
            got.add_batch(link.frames().slice(i, 1));
        CPPUNIT_ASSERT(got.successes().front() == standard);
        CPPUNIT_ASSERT(got.successes().back() == entries);
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 1 }, got.stage.counters().interleavers);
    }

    void a_standard_is_tentative_until_frames_bear_it_out()
    {
        const std::string file = scratch_file();
        watched_stage got(file);
        got.add(sent_with(standard, 1, 1).frames());
        CPPUNIT_ASSERT(got.stage.result().value().success);
        got.add_batch(first.frames().slice(0, 8));
        CPPUNIT_ASSERT(!got.stage.result().value().success);

        got.add(sent_with(standard, 1, 5).frames());
        got.add(first.frames().slice(8, 1));
        for (const std::uint64_t seed : { 2, 3, 4 }) {
            CPPUNIT_ASSERT(!std::filesystem::exists(file) &&
                           got.memory->recall(code).empty());
            got.add(sent_with(standard, 1, seed).frames());
        }
        CPPUNIT_ASSERT(std::filesystem::remove(file));
        got.add_batch(first.frames().slice(0, 8));
        CPPUNIT_ASSERT(got.stage.result().value().permutation == standard);
    }

    void an_interleaver_that_returns_needs_no_search_until_a_reset()
    {
        watched_stage got;
        got.add_batch(first.frames());
        got.add_batch(second.frames());
        got.add(sent_with(first.interleaver, 1, 3).frames());
        CPPUNIT_ASSERT(
            (got.successes() ==
             std::vector{ first.interleaver, second.interleaver, first.interleaver }));
        CPPUNIT_ASSERT((got.first_frames == std::vector<std::uint64_t>{ 0, 40, 80 }));
        CPPUNIT_ASSERT(got.stage.counters().attempts == 2 &&
                       got.stage.counters().interleavers == 2);

        got.stage.reset();
        got.add(second.frames().slice(0, 1));
        CPPUNIT_ASSERT(!got.stage.result());
    }

    void a_run_amid_other_frames_is_searched_despite_interruptions()
    {
        auto symbols = sent_with(first.interleaver, 11, 3).symbols;
        symbols.insert(symbols.begin() + 8 * code.frame_length(), second.symbols.begin(),
                       second.symbols.end());
        const frames_view frames{ symbols.data(), 51, code.frame_length() };
        watched_stage got;
        got.stage.resume(assumed_result(code, first.interleaver, {}));
        for (std::size_t calls = 1; got.stage.counters().frames < frames.count;
             calls *= 2) {
            got.interrupted_call = got.progress_calls + calls;
            const std::size_t taken = got.stage.counters().frames;
            try {
                got.add(frames.slice(taken, frames.count - taken));
            } catch (const interruption&) {
                CPPUNIT_ASSERT(got.stage.horizon().settled <=
                               got.stage.counters().frames);
            }
        }
        CPPUNIT_ASSERT(
            (got.successes() ==
             std::vector{ first.interleaver, second.interleaver, first.interleaver }));
        CPPUNIT_ASSERT((got.first_frames == std::vector<std::uint64_t>{ 0, 8, 48 }));
    }

    void decoding_keeps_earlier_interleavers()
    {
        event_log events({});
        decoding_stage decoding({}, {}, events);
        decoding.use({ code, {}, assumed_result(code, first.interleaver, {}) });
        for (std::uint64_t later = 1; later < 6; ++later)
            decoding.add(
                { assumed_result(code, random_interleaver(bits, later), {}), later });
        frame_label label;
        label.index = 10;
        decoding.held().push(first.symbols.data(), code.frame_length(), label);
        CPPUNIT_ASSERT(decoding.take({ recovery_horizon::all }).at(0).second.accepted);
    }

    void nothing_of_one_link_reaches_the_next()
    {
        const std::string file = scratch_file();
        const test_link other(turbo_code::preset("lte", 96), 40, 0.6, 3);
        watched_stage got(file);
        const auto follow = [&](const turbo_code& next, std::size_t marker_bits) {
            known_link link{ next, {}, {} };
            link.format.marker = random_bits(marker_bits, 1);
            link.index = got.stage.link().index + 1;
            link.first_frame = got.stage.counters().frames;
            got.stage.follow(link);
            CPPUNIT_ASSERT_EQUAL(link.first_frame, got.stage.horizon().settled);
        };
        got.add(first.frames());
        follow(other.code, 32);
        got.add(other.frames());
        follow(code, 64);
        got.add(first.frames().slice(0, 1));
        const code_file saved = load_code_file(file);
        std::filesystem::remove(file);

        CPPUNIT_ASSERT(
            (got.successes() ==
             std::vector{ first.interleaver, other.interleaver, first.interleaver }));
        CPPUNIT_ASSERT((got.first_frames == std::vector<std::uint64_t>{ 0, 40, 80 }));
        CPPUNIT_ASSERT(got.log.empty() && got.stage.counters().interleavers == 2);
        CPPUNIT_ASSERT(saved.permutation == first.interleaver &&
                       saved.format.value().marker.size() == 64);
    }

    void a_search_that_is_short_of_frames_gives_way_to_a_backlog()
    {
        const test_link link(code, 12, 1.0, 1);
        watched_stage got;
        got.backlog = 100;
        got.add_batch(link.frames());
        CPPUNIT_ASSERT(got.results.empty() && got.stage.counters().attempts == 0);
        got.backlog = 0;
        got.stage.idle(0);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 1 }, got.results.size());
        const std::string& said = got.log[event_kind::recovery_failed].at(0);
        assert_mentions(said, "too few");
        assert_mentions(said, std::to_string(got.results[0].frames_needed - 12) +
                                  " more frames");
    }

    void so_it_does_to_the_rest_of_a_file()
    {
        const test_link link(code, recovery_stage::stride_frames, 1.25, 1);
        watched_stage got("", false);
        got.add_batch(link.frames());
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 0 }, got.stage.counters().attempts);
        got.stage.idle(0);
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 1 }, got.stage.counters().attempts);
    }

    void noise_is_let_go_and_logged_once()
    {
        watched_stage got;
        got.add_batch(noise(1000).frames());
        CPPUNIT_ASSERT(got.stage.horizon().settled > 900);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 1 },
                             got.log[event_kind::recovery_failed].size());
        got.add_batch(first.frames());
        CPPUNIT_ASSERT(got.successes() == std::vector(1, first.interleaver));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_recovery_stage);

} // namespace gr::blindturbo
