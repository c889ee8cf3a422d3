// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/assertions.h"

#include <gnuradio/blindturbo/core/thresholds.h>

#include <cppunit/extensions/HelperMacros.h>

#include <cmath>

namespace gr::blindturbo {

class qa_thresholds : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_thresholds);
    CPPUNIT_TEST(table_1_of_the_paper);
    CPPUNIT_TEST(bounds_of_the_paper);
    CPPUNIT_TEST(waste_is_the_wait_for_a_run);
    CPPUNIT_TEST(impossible_requests);
    CPPUNIT_TEST_SUITE_END();

    void table_1_of_the_paper()
    {
        struct column {
            std::size_t length;
            double a;
            double loss_percent;
        };
        for (const column published :
             { column{ 512, 3.48, 1.82 }, column{ 1024, 3.66, 1.65 },
               column{ 2048, 3.83, 1.50 }, column{ 4096, 4.00, 1.43 },
               column{ 8192, 4.16, 1.34 }, column{ 16384, 4.32, 1.29 } }) {
            const auto thresholds = thresholds_for_waste(published.length);
            CPPUNIT_ASSERT_EQUAL(5U, thresholds.b);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(published.a, thresholds.a, 0.01);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(
                published.loss_percent,
                100 * max_expected_loss(published.length, thresholds), 0.05);
        }
    }

    void bounds_of_the_paper()
    {
        const auto ranges = thresholds_within(512, 10, 0.02);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 5 }, ranges.size());
        CPPUNIT_ASSERT_EQUAL(5U, ranges.front().b);
        CPPUNIT_ASSERT_EQUAL(9U, ranges.back().b);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(3.34, ranges.front().a_min, 0.005);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(3.50, ranges.front().a_max, 0.005);
        CPPUNIT_ASSERT(thresholds_within(512, 5, 0.01).empty());
    }

    void waste_is_the_wait_for_a_run()
    {
        for (const std::size_t length : { 40, 333, 65536 }) {
            for (const unsigned b : { 1U, 3U, 5U }) {
                const auto thresholds = thresholds_for_waste(length, b, b + 1.5);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(b + 1.5, expected_waste(length, thresholds),
                                             1e-4);
                const double p =
                    std::pow(1 - std::erfc(thresholds.a / std::sqrt(2)) / 2, length);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(b + 1.5,
                                             (std::pow(p, -1.0 * b) - 1) / (1 - p), 1e-3);
            }
        }
    }

    void impossible_requests()
    {
        assert_refused("always above B", [] { thresholds_for_waste(512, 5, 5); });
        assert_refused("at most", [] { thresholds_for_waste(40, 5, 30); });
        assert_refused("at most 0", [] { thresholds_for_waste(40, 50, 60); });
        assert_refused("threshold B is 0", [] { thresholds_for_waste(512, 0); });
        assert_refused("K is 3", [] { thresholds_for_waste(3); });
        assert_refused("threshold A is nan", [] { expected_waste(512, { NAN, 5 }); });
        assert_refused("E_max(L) is -1", [] { thresholds_within(512, 10, -1); });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_thresholds);

} // namespace gr::blindturbo
