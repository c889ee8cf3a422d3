// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/structure.h>

#include "code/standard_interleavers.h"

#include <gnuradio/blindturbo/core/turbo_code.h>

#include <algorithm>
#include <numeric>

namespace gr::blindturbo {

namespace {

//! A family with more matches than this is not pinned down by the known entries.
constexpr std::size_t max_family_matches = 4;

using matches = std::vector<structured_interleaver>;

//! Any two entries lie on some line, so a family needs more to mean anything.
constexpr std::size_t least_known = 3;

struct known_entry {
    std::int64_t index;
    std::int64_t value;
};

//! What is known of a permutation. A rule is a function from an index to its entry.
struct clues {
    explicit clues(const permutation& partial) : length(partial.size())
    {
        for (std::int64_t index = 0; index < length; ++index) {
            if (partial[index] != unknown_entry)
                known.push_back({ index, partial[index] });
        }
    }

    template <typename rule>
    bool fit(const rule& entry_at) const
    {
        // From the back, because every rule of a family may agree on entry 0.
        return std::all_of(known.rbegin(), known.rend(), [&](const known_entry& entry) {
            return entry_at(entry.index) == entry.value;
        });
    }

    template <typename rule>
    permutation complete(const rule& entry_at) const
    {
        permutation entries(length);
        for (std::int64_t index = 0; index < length; ++index)
            entries[index] = entry_at(index);
        return entries;
    }

    std::int64_t wrap(std::int64_t value) const
    {
        value %= length;
        return value < 0 ? value + length : value;
    }

    std::int64_t length;
    std::vector<known_entry> known;
};

matches standards(const clues& given)
{
    matches found;
    const auto offer = [&](interleaver_structure structure, permutation entries) {
        if (given.fit([&](std::int64_t index) { return entries[index]; }))
            found.push_back({ std::move(structure), std::move(entries) });
    };
    const std::size_t length = given.length;
    // The formula's first two entries hardly depend on the length.
    if (is_ccsds_length(length) ||
        (given.known.size() >= least_known && ccsds_formula_permutes(length)))
        offer({ "CCSDS", {} }, ccsds_interleaver(length));
    if (const auto lte = lte_coefficients(length))
        offer({ "QPP", { { "f1", lte->f1 }, { "f2", lte->f2 }, { "lte", 1 } } },
              qpp_interleaver(length, lte->f1, lte->f2));
    if (is_umts_length(length))
        offer({ "UMTS", {} }, umts_interleaver(length));
    return found;
}

//! Written by rows and read by columns. A last row that is not full is pruned.
matches row_column_rules(const clues& given)
{
    matches found;
    if (given.known.size() < least_known)
        return found;
    for (std::int64_t columns = 2;
         columns < given.length && found.size() <= max_family_matches; ++columns) {
        const std::int64_t full_rows = given.length / columns;
        const std::int64_t tall_columns = given.length % columns;
        const auto entry_at = [&](std::int64_t index) {
            const bool tall = index < tall_columns * (full_rows + 1);
            const std::int64_t place = tall ? index : index - tall_columns;
            const std::int64_t height = full_rows + tall;
            return place % height * columns + place / height;
        };
        if (given.fit(entry_at))
            found.push_back({ { "row-column",
                                { { "rows", full_rows + (tall_columns > 0) },
                                  { "columns", columns } } },
                              given.complete(entry_at) });
    }
    return found;
}

//! `of_f1` f1 + `of_f2` f2 = `value`, modulo K.
struct congruence {
    std::int64_t of_f1;
    std::int64_t of_f2;
    std::int64_t value;
};

//! Euclid's algorithm on the entries' differences, which leaves `of_f1` a divisor of K.
congruence tightest_congruence(const clues& given)
{
    const known_entry base = given.known.front();
    congruence kept{ given.length, 0, 0 };
    for (const known_entry& entry : given.known) {
        congruence other{ entry.index - base.index,
                          given.wrap(entry.index * entry.index - base.index * base.index),
                          given.wrap(entry.value - base.value) };
        while (other.of_f1 != 0) {
            const std::int64_t times = kept.of_f1 / other.of_f1;
            kept = { kept.of_f1 - times * other.of_f1,
                     given.wrap(kept.of_f2 - times * other.of_f2),
                     given.wrap(kept.value - times * other.value) };
            std::swap(kept, other);
        }
        if (kept.of_f1 == 1)
            break;
    }
    return kept;
}

//! A quadratic permutes only if f2 is a multiple of this (Sun and Takeshita, 2005).
std::int64_t f2_divisor(std::int64_t length)
{
    std::int64_t divisor = length % 4 == 0 ? 2 : 1;
    for (std::int64_t prime = 2; length > 1; ++prime) {
        if (prime > 2 && length % prime == 0)
            divisor *= prime;
        while (length % prime == 0)
            length /= prime;
    }
    return divisor;
}

//! The rest of their condition.
bool permutes(std::int64_t length, std::int64_t f1, std::int64_t f2)
{
    if (length % 4 == 2)
        return (f1 + f2) % 2 == 1 && std::gcd(f1, length / 2) == 1;
    return std::gcd(f1, length) == 1;
}

interleaver_structure polynomial_name(std::int64_t f0, std::int64_t f1, std::int64_t f2)
{
    if (f2 == 0)
        return { "linear", { { "step", f1 }, { "offset", f0 } } };
    interleaver_structure structure{ "QPP", { { "f1", f1 }, { "f2", f2 } } };
    if (f0 != 0)
        structure.parameters["offset"] = f0;
    return structure;
}

//! f0 + f1 i + f2 i^2 modulo K, which is linear if f2 is 0.
matches polynomial_rules(const clues& given)
{
    matches found;
    if (given.known.size() < least_known)
        return found;
    const std::int64_t length = given.length;
    const congruence tightest = tightest_congruence(given);
    if (tightest.of_f1 > static_cast<std::int64_t>(max_family_matches))
        return found;

    // Adding K/2 to both f1 and f2 changes nothing, so the smaller f2 stands for both.
    std::int64_t f2_end = length % 2 == 0 ? length / 2 : length;
    if (given.known.size() == least_known)
        f2_end = 1; // three entries overdetermine only a line
    const std::int64_t f2_step = f2_divisor(length);
    const known_entry base = given.known.front();
    for (std::int64_t f2 = 0; f2 < f2_end && found.size() <= max_family_matches;
         f2 += f2_step) {
        const std::int64_t rest = given.wrap(tightest.value - tightest.of_f2 * f2);
        for (std::int64_t f1 = rest / tightest.of_f1; f1 < length;
             f1 += length / tightest.of_f1) {
            const std::int64_t f0 =
                given.wrap(base.value - (f1 + f2 * base.index) * base.index);
            const auto entry_at = [&](std::int64_t index) {
                return (f0 + (f1 + f2 * index) * index) % length;
            };
            if (given.fit(entry_at) && permutes(length, f1, f2))
                found.push_back(
                    { polynomial_name(f0, f1, f2), given.complete(entry_at) });
        }
    }
    return found;
}

} // namespace

std::vector<structured_interleaver> matching_structures(const permutation& partial)
{
    validate_information_bits(partial.size());
    const clues given(partial);
    matches found = standards(given);
    for (const matches& family : { row_column_rules(given), polynomial_rules(given) }) {
        if (family.size() > max_family_matches)
            continue;
        for (const structured_interleaver& candidate : family) {
            if (std::none_of(found.begin(), found.end(), [&](const auto& earlier) {
                    return earlier.entries == candidate.entries;
                }))
                found.push_back(candidate);
        }
    }
    return found;
}

} // namespace gr::blindturbo
