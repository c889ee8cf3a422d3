// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/interleavers.h>

#include "code/standard_interleavers.h"

#include <gnuradio/blindturbo/core/turbo_code.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <stdexcept>

namespace gr::blindturbo {

void validate_permutation(const permutation& entries, std::size_t length)
{
    if (entries.size() != length)
        throw std::invalid_argument("the permutation has " +
                                    std::to_string(entries.size()) +
                                    " entries; expected K = " + std::to_string(length));
    permutation seen_at(length, unknown_entry);
    for (std::size_t index = 0; index < length; ++index) {
        const std::int32_t entry = entries[index];
        if (entry < 0 || static_cast<std::size_t>(entry) >= length)
            throw std::invalid_argument(
                "not a permutation: entry " + std::to_string(index) + " is " +
                std::to_string(entry) + "; expected 0 to " + std::to_string(length - 1));
        if (seen_at[entry] != unknown_entry)
            throw std::invalid_argument(
                "not a permutation: entries " + std::to_string(seen_at[entry]) + " and " +
                std::to_string(index) + " are both " + std::to_string(entry));
        seen_at[entry] = index;
    }
}

permutation inverse(const permutation& entries)
{
    validate_permutation(entries, entries.size());
    permutation inverted(entries.size());
    for (std::size_t index = 0; index < entries.size(); ++index)
        inverted[entries[index]] = index;
    return inverted;
}

permutation random_interleaver(std::size_t length, std::uint64_t seed)
{
    validate_information_bits(length);
    // std::shuffle differs between standard libraries; the generator does not.
    std::mt19937_64 generator(seed);
    permutation entries(length);
    std::iota(entries.begin(), entries.end(), 0);
    for (std::size_t left = length; left > 1; --left)
        std::swap(entries[left - 1], entries[generator() % left]);
    return entries;
}

permutation qpp_interleaver(std::size_t length, std::size_t f1, std::size_t f2)
{
    validate_information_bits(length);
    permutation entries(length);
    for (std::uint64_t index = 0; index < length; ++index)
        entries[index] = (f1 % length + f2 % length * index) * index % length;
    try {
        validate_permutation(entries, length);
    } catch (const std::invalid_argument& error) {
        throw std::invalid_argument(
            "the QPP with f1 = " + std::to_string(f1) + ", f2 = " + std::to_string(f2) +
            " and K = " + std::to_string(length) + " is " + error.what());
    }
    return entries;
}

permutation standard_interleaver(const std::string& name, std::size_t length)
{
    const auto lacks_length = [&](const char* lengths) {
        return std::invalid_argument("the " + name +
                                     " interleaver has no K = " + std::to_string(length) +
                                     "; its lengths are " + lengths);
    };
    if (name == "ccsds") {
        if (!is_ccsds_length(length))
            throw lacks_length("1784, 3568, 7136, 8920 and 16384");
        return ccsds_interleaver(length);
    }
    if (name == "lte") {
        const auto coefficients = lte_coefficients(length);
        if (!coefficients)
            throw lacks_length("40 to 512 in steps of 8, then to 1024 in steps of 16, to "
                               "2048 in steps of 32 and to 6144 in steps of 64");
        return qpp_interleaver(length, coefficients->f1, coefficients->f2);
    }
    if (name == "umts") {
        if (!is_umts_length(length))
            throw lacks_length("40 to 5114");
        return umts_interleaver(length);
    }
    throw std::invalid_argument("unknown interleaver '" + name +
                                "'; expected ccsds, lte or umts");
}

} // namespace gr::blindturbo
