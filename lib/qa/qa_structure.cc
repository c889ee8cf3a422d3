// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/structure.h>

#include <cppunit/extensions/HelperMacros.h>

#include <algorithm>
#include <numeric>

namespace gr::blindturbo {
namespace {

using parameters = std::map<std::string, std::int64_t>;

permutation prefix_of(permutation entries, std::size_t known)
{
    std::fill(entries.begin() + known, entries.end(), unknown_entry);
    return entries;
}

permutation scattered_entries_of(const permutation& entries, std::size_t known)
{
    permutation partial(entries.size(), unknown_entry);
    const auto places = random_interleaver(entries.size(), known);
    for (std::size_t index = 0; index < known; ++index)
        partial[places[index]] = entries[places[index]];
    return partial;
}

interleaver_structure name_of(const permutation& partial, const permutation& truth)
{
    for (const auto& match : matching_structures(partial)) {
        validate_permutation(match.entries, truth.size());
        if (match.entries == truth)
            return match.structure;
    }
    return { "none", {} };
}

void expect_rule(const permutation& truth, const std::string& name,
                 const parameters& values)
{
    for (const auto& partial :
         { truth, prefix_of(truth, 6), scattered_entries_of(truth, 10) }) {
        const auto structure = name_of(partial, truth);
        CPPUNIT_ASSERT_EQUAL(name, structure.name);
        CPPUNIT_ASSERT(values == structure.parameters);
    }
    CPPUNIT_ASSERT_EQUAL(std::size_t{ 1 }, matching_structures(truth).size());
    permutation swapped = truth;
    std::swap(swapped[17], swapped[truth.size() - 2]);
    CPPUNIT_ASSERT(matching_structures(swapped).empty());
}

permutation read_by_columns(std::int32_t length, std::int32_t columns)
{
    permutation entries;
    for (std::int32_t column = 0; column < columns; ++column) {
        for (std::int32_t entry = column; entry < length; entry += columns)
            entries.push_back(entry);
    }
    return entries;
}

} // namespace

class qa_structure : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_structure);
    CPPUNIT_TEST(standards);
    CPPUNIT_TEST(families);
    CPPUNIT_TEST(every_small_quadratic);
    CPPUNIT_TEST(too_few_entries_give_only_standards);
    CPPUNIT_TEST(random_permutations_have_no_rule);
    CPPUNIT_TEST_SUITE_END();

    void standards()
    {
        expect_rule(standard_interleaver("ccsds", 8920), "CCSDS", {});
        expect_rule(standard_interleaver("umts", 1024), "UMTS", {});
        expect_rule(standard_interleaver("lte", 6144), "QPP",
                    { { "f1", 263 }, { "f2", 480 }, { "lte", 1 } });
        // The table's pair, although the line 17 i gives the same permutation.
        expect_rule(standard_interleaver("lte", 168), "QPP",
                    { { "f1", 101 }, { "f2", 84 }, { "lte", 1 } });
    }

    void families()
    {
        expect_rule(qpp_interleaver(1000, 33, 120), "QPP",
                    { { "f1", 33 }, { "f2", 120 } });
        expect_rule(qpp_interleaver(65536, 32769, 32770), "QPP",
                    { { "f1", 1 }, { "f2", 2 } });
        expect_rule(read_by_columns(1200, 30), "row-column",
                    { { "rows", 40 }, { "columns", 30 } });
        expect_rule(read_by_columns(1001, 30), "row-column",
                    { { "rows", 34 }, { "columns", 30 } });
        permutation linear(997);
        for (std::size_t index = 0; index < linear.size(); ++index)
            linear[index] = (5 + 41 * index) % linear.size();
        expect_rule(linear, "linear", { { "step", 41 }, { "offset", 5 } });
    }

    void every_small_quadratic()
    {
        std::size_t permutations = 0;
        for (const std::size_t length : { 44, 45, 50, 54, 63, 64, 72, 90 }) {
            for (std::size_t pair = 0; pair < length * length; ++pair) {
                permutation entries(length);
                std::vector<bool> seen(length);
                for (std::size_t i = 0; i < length; ++i) {
                    entries[i] = (3 + pair % length * i + pair / length * i * i) % length;
                    seen[entries[i]] = true;
                }
                if (std::count(seen.begin(), seen.end(), false) > 0)
                    continue;
                ++permutations;
                CPPUNIT_ASSERT(name_of(prefix_of(entries, 4), entries).name != "none");
            }
        }
        CPPUNIT_ASSERT(permutations > 1000);
    }

    void too_few_entries_give_only_standards()
    {
        std::string names;
        for (const auto& match : matching_structures(permutation(1784, unknown_entry)))
            names += match.structure.name + " ";
        CPPUNIT_ASSERT_EQUAL(std::string("CCSDS UMTS "), names);
        CPPUNIT_ASSERT(
            matching_structures(prefix_of(qpp_interleaver(9000, 7, 30), 3)).empty());
    }

    void random_permutations_have_no_rule()
    {
        for (std::uint64_t seed = 0; seed < 100; ++seed)
            CPPUNIT_ASSERT(
                matching_structures(prefix_of(random_interleaver(500 + seed, seed), 6))
                    .empty());
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_structure);

} // namespace gr::blindturbo
