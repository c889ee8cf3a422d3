// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/each_instruction_set.h"

#include <cppunit/extensions/HelperMacros.h>

#include <algorithm>

namespace gr::blindturbo {

class qa_instruction_sets : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_instruction_sets);
    CPPUNIT_TEST(the_best_one_runs);
    CPPUNIT_TEST(each_is_visited_and_the_best_restored);
    CPPUNIT_TEST(names_are_the_documented_ones_and_come_once);
    CPPUNIT_TEST(an_unknown_one_is_refused);
    CPPUNIT_TEST_SUITE_END();

    void the_best_one_runs()
    {
        CPPUNIT_ASSERT_EQUAL(kernels::instruction_sets().front(), instruction_set());
    }

    void each_is_visited_and_the_best_restored()
    {
        std::vector<std::string> visited;
        on_each_instruction_set([&] { visited.push_back(instruction_set()); });
        CPPUNIT_ASSERT(visited == kernels::instruction_sets());
        CPPUNIT_ASSERT_EQUAL(visited.front(), instruction_set());
#ifdef __aarch64__
        CPPUNIT_ASSERT_EQUAL(std::string("neon"), instruction_set());
#endif
    }

    void names_are_the_documented_ones_and_come_once()
    {
        const std::vector<std::string> documented{ "avx512-vnni", "avx512", "avx2",
                                                   "sse4",        "neon",   "scalar" };
        auto next = documented.begin();
        for (const auto& name : kernels::instruction_sets()) {
            next = std::find(next, documented.end(), name);
            CPPUNIT_ASSERT_MESSAGE(name, next != documented.end());
            ++next;
        }
    }

    void an_unknown_one_is_refused()
    {
        CPPUNIT_ASSERT_THROW(kernels::forced_instruction_set("mmx"),
                             std::invalid_argument);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_instruction_sets);

} // namespace gr::blindturbo
