// SPDX-License-Identifier: GPL-3.0-or-later
// The prime interleaver of 3GPP TS 25.212, section 4.2.3.2.3.
#include "code/standard_interleavers.h"

#include <boost/range/algorithm_ext/erase.hpp>

#include <numeric>

namespace gr::blindturbo {

namespace {

bool within(std::size_t value, std::size_t low, std::size_t high)
{
    return value >= low && value <= high;
}

//! The standard considers only the primes from 7 on.
constexpr std::size_t least_prime = 7;

//! Boost's table of primes would cost the static analyzer a quarter of a minute.
std::size_t next_prime(std::size_t after)
{
    for (std::size_t candidate = after + 1;; ++candidate) {
        std::size_t divisor = 2;
        while (candidate % divisor != 0)
            ++divisor;
        if (divisor == candidate)
            return candidate;
    }
}

//! The powers of the least primitive root, which is the one that the standard tabulates.
std::vector<std::size_t> base_sequence(std::size_t prime)
{
    for (std::size_t root = 2;; ++root) {
        std::vector<std::size_t> powers{ 1 };
        for (std::size_t power = root; power != 1; power = power * root % prime)
            powers.push_back(power);
        if (powers.size() == prime - 1)
            return powers;
    }
}

//! The original row that each permuted row comes from.
std::vector<std::size_t> row_order(std::size_t length)
{
    if (length <= 159)
        return { 4, 3, 2, 1, 0 };
    if (length <= 200 || within(length, 481, 530))
        return { 9, 8, 7, 6, 5, 4, 3, 2, 1, 0 };
    if (within(length, 2281, 2480) || within(length, 3161, 3210))
        return { 19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 16, 13, 17, 15, 3, 1, 6, 11, 8, 10 };
    return { 19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 10, 8, 13, 17, 3, 1, 16, 6, 15, 11 };
}

struct matrix_width {
    std::size_t prime;
    std::size_t columns; //!< within one of the prime
};

matrix_width width_for(std::size_t length, std::size_t rows)
{
    if (within(length, 481, 530))
        return { 53, 53 };
    std::size_t prime = least_prime;
    while (length > rows * (prime + 1))
        prime = next_prime(prime);
    std::size_t columns = prime - 1;
    while (length > rows * columns)
        ++columns;
    return { prime, columns };
}

} // namespace

bool is_umts_length(std::size_t length) { return within(length, 40, 5114); }

permutation umts_interleaver(std::size_t length)
{
    const auto order = row_order(length);
    const std::size_t rows = order.size();
    const auto [prime, columns] = width_for(length, rows);
    const auto base = base_sequence(prime);

    std::vector<std::size_t> strides{ 1 };
    for (auto stride = least_prime; strides.size() < rows; stride = next_prime(stride)) {
        if (std::gcd(stride, prime - 1) == 1)
            strides.push_back(stride);
    }

    // Laid out as it is read: column by column.
    permutation matrix(rows * columns);
    for (std::size_t column = 0; column < columns; ++column) {
        for (std::size_t row = 0; row < rows; ++row) {
            std::size_t source = column == prime ? prime : 0;
            if (column < prime - 1)
                source = base[column * strides[row] % (prime - 1)] - (columns < prime);
            matrix[column * rows + row] = order[row] * columns + source;
        }
    }
    if (columns == prime + 1 && length == matrix.size())
        std::swap(matrix[0], matrix[prime * rows]);

    boost::remove_erase_if(matrix, [&](std::size_t entry) { return entry >= length; });
    return matrix;
}

} // namespace gr::blindturbo
