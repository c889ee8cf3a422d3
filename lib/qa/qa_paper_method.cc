// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/assertions.h"
#include "qa/each_instruction_set.h"
#include "qa/recovery_checks.h"
#include "qa/textbook_tillich.h"
#include "recovery/paper/paper_iterations.h"
#include "recovery/paper/paper_method.h"

#include <cppunit/extensions/HelperMacros.h>

namespace gr::blindturbo {
namespace {

recovery_result run(const test_link& link, recovery_options options = {},
                    const progress_callback& progress = {})
{
    options.threads = std::max(options.threads, 1U);
    return recover_as_published(link.code, link.frames(), options, progress);
}

void compare_scores_with_oracle(const test_link& link, double sigma)
{
    const channel_estimate channel{ 1, sigma };
    const symbol_map layout(link.code);
    const encoder_symbols& second = layout.encoders[1];
    const auto frames = link.frames();
    const std::size_t length = link.code.information_bits;
    paper_scorer scorer(
        length, frames.count,
        [&](std::size_t frame, float* llrs) {
            for (std::size_t j = 0; j < length; ++j)
                llrs[j] = frames.frame(frame)[layout.encoders[0].input[j]] *
                          channel.llr_scale();
        },
        1);
    paper_iterations search(scorer, link.code.second);
    textbook_tillich oracle(link.code, frames, channel);

    for (std::size_t step = 0; step < 20; ++step) {
        std::vector<float> parities;
        for (unsigned output = 0; output < second.parities; ++output) {
            const auto symbol = second.parity[step * second.parities + output];
            for (std::size_t frame = 0; frame < frames.count; ++frame)
                parities.push_back(frames.frame(frame)[symbol] * channel.llr_scale());
        }
        const auto chosen = search.iterate(parities.data());
        const auto expected = oracle.iterate();
        CPPUNIT_ASSERT_EQUAL(expected.position, chosen.position);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(expected.epsilon, chosen.epsilon, 2e-3);
        const double constant =
            expected.scores[chosen.position] - chosen.scores[chosen.position];
        for (std::size_t j = 0; j < length; ++j)
            CPPUNIT_ASSERT_DOUBLES_EQUAL(expected.scores[j], chosen.scores[j] + constant,
                                         0.03);
    }
}

} // namespace

class qa_paper_method : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_paper_method);
    CPPUNIT_TEST(kernels_equal_twins);
    CPPUNIT_TEST(scores_equal_the_oracle);
    CPPUNIT_TEST(recovers_at_any_scale_and_noise);
    CPPUNIT_TEST(stops_at_the_first_run_of_low_epsilon);
    CPPUNIT_TEST(threads_change_nothing);
    CPPUNIT_TEST(useless_symbols_give_a_reason);
    CPPUNIT_TEST(cancels);
    CPPUNIT_TEST_SUITE_END();

    void kernels_equal_twins()
    {
        constexpr std::size_t frames = 37;
        constexpr std::size_t tile = kernels::tillich_tile;
        std::mt19937 generator(1);
        std::uniform_real_distribution<float> llr(-25, 25);
        aligned_vector<std::uint16_t> odds(frames * tile);
        for (auto& packed : odds)
            packed = kernels::packed_odds::pack(std::exp(llr(generator)));
        paper_scorer::weights weights(frames, { 1, 1 });
        for (auto& pair : weights)
            pair[generator() % 2] = std::exp(-std::abs(llr(generator)));
        const std::vector<float> offsets(tile, 12.5F);
        const kernels::tillich_task task{ odds.data(), weights.data(), frames, 3,
                                          offsets.data() };
        std::vector<float> twin(tile);
        kernels::tillich_scores_plain(task, twin.data());

        on_each_instruction_set([&] {
            std::vector<float> scores(tile);
            kernels::tillich_scores(task, scores.data());
            for (std::size_t j = 0; j < tile; ++j)
                CPPUNIT_ASSERT_DOUBLES_EQUAL(twin[j], scores[j], 1e-3);
            for (std::size_t count = 3; count <= tile; ++count) {
                const auto expected = kernels::summarize_scores_plain(twin.data(), count);
                const auto summary = kernels::summarize_scores(twin.data(), count);
                CPPUNIT_ASSERT_EQUAL(expected.best, summary.best);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(expected.mean, summary.mean, 1e-3);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(expected.deviation, summary.deviation, 1e-2);
            }
        });
    }

    void scores_equal_the_oracle()
    {
        for (const auto& code :
             { turbo_code::preset("paper", 150), turbo_code::preset("ccsds-1/6", 64),
               turbo_code::preset("lte", 41, "5/7;171/133") }) {
            for (const double sigma : { 0.4, 0.8, 1.3 })
                compare_scores_with_oracle(test_link(code, 50, sigma, 3), sigma);
        }
    }

    void recovers_at_any_scale_and_noise()
    {
        for (const double sigma : { 0.0, 0.1, 0.7 }) {
            test_link link(turbo_code::preset("paper", 300), 100, sigma, 4);
            for (float& symbol : link.symbols)
                symbol *= 1e-6F;
            const auto result = run(link);
            CPPUNIT_ASSERT(result.success && result.permutation == link.interleaver);
            CPPUNIT_ASSERT_EQUAL(std::size_t{ 300 }, result.epsilon.size());
            CPPUNIT_ASSERT_DOUBLES_EQUAL(sigma, result.sigma, 0.03);
        }
    }

    void stops_at_the_first_run_of_low_epsilon()
    {
        const test_link link(turbo_code::preset("paper", 512), 60, 1.0, 5);
        recovery_options options;
        options.thresholds = { 3.2, 4 };
        const auto stopped = run(link, options);
        options.early_stop = false;
        const auto whole = run(link, options);
        CPPUNIT_ASSERT(!stopped.success && !whole.success);
        expect_stopped(stopped, "stopping rule");
        expect_stopped(whole, "not a permutation");
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 512 }, whole.iterations);

        const auto low_run = std::search_n(whole.epsilon.begin(), whole.epsilon.end(), 4,
                                           3.2F, std::less<>());
        CPPUNIT_ASSERT(stopped.epsilon ==
                       std::vector<float>(whole.epsilon.begin(), low_run + 4));
        permutation expected = whole.permutation;
        std::fill(expected.begin() + stopped.iterations, expected.end(), unknown_entry);
        CPPUNIT_ASSERT(expected == stopped.permutation);
    }

    void threads_change_nothing()
    {
        const test_link link(turbo_code::preset("lte", 1000), 400, 0.9, 6);
        recovery_options options;
        options.threads = 3;
        const auto result = run(link, options);
        CPPUNIT_ASSERT(result.permutation == link.interleaver);
        CPPUNIT_ASSERT(result.epsilon == run(link).epsilon);
    }

    void useless_symbols_give_a_reason()
    {
        test_link link(turbo_code::preset("paper", 100), 60, 0.5, 7);
        const auto expect_failure = [&](const char* cause) {
            const auto result = run(link);
            CPPUNIT_ASSERT(!result.success && result.status == recovery_status::stopped);
            expect_stopped(result, cause);
        };
        link.symbols[5] = std::numeric_limits<float>::infinity();
        link.symbols[6] = std::numeric_limits<float>::quiet_NaN();
        expect_failure("2 symbols are NaN");
        std::fill(link.symbols.begin(), link.symbols.end(), 0);
        expect_failure("zero");
        std::fill(link.symbols.begin(), link.symbols.end(), -1);
        expect_failure("the same all through");

        assert_refused("punctured", [] {
            validate_paper_request(turbo_code::preset("ccsds-1/2", 40), {});
        });
    }

    void cancels()
    {
        const test_link link(turbo_code::preset("paper", 1000), 100, 0.5, 8);
        const auto result =
            run(link, {}, [](const recovery_progress& step) { return step.done == 0; });
        CPPUNIT_ASSERT(!result.success && result.iterations > 0 &&
                       result.iterations < 500);
        expect_stopped(result, "cancelled");
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_paper_method);

} // namespace gr::blindturbo
