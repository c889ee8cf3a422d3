// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/screens.h"
#include "recovery/llr_table.h"

#include <gnuradio/blindturbo/core/interleavers.h>

namespace gr::blindturbo {

constexpr std::size_t word_bits = 32;

//! Columns of words in the screens' layout, packed so that scans skip the retired ones.
class column_table
{
public:
    //! `order` lists the column in each slot.
    column_table(permutation order, std::size_t words)
        : d_words(words), d_size(order.size()), d_columns(std::move(order)),
          d_slots(d_size),
          d_table(round_up(d_size, kernels::screen_block * kernels::screen_group) * words)
    {
        for (std::size_t slot = 0; slot < d_size; ++slot)
            d_slots[d_columns[slot]] = slot;
    }

    std::uint32_t& of(std::int32_t column, std::size_t word)
    {
        return at(d_slots[column], word);
    }

    const std::uint32_t* data() const { return d_table.data(); }
    std::size_t words() const { return d_words; }
    std::size_t size() const { return d_size; }
    std::int32_t column_in(std::size_t slot) const { return d_columns[slot]; }
    std::int32_t slot_of(std::int32_t column) const { return d_slots[column]; }

    void retire(std::int32_t column)
    {
        const std::int32_t slot = d_slots[column];
        --d_size;
        for (std::size_t word = 0; word < d_words; ++word)
            at(slot, word) = at(d_size, word);
        d_columns[slot] = d_columns[d_size];
        d_slots[d_columns[slot]] = slot;
    }

private:
    std::uint32_t& at(std::size_t slot, std::size_t word)
    {
        return d_table[kernels::table_place(slot, word, d_words)];
    }

    std::size_t d_words;
    std::size_t d_size;
    std::vector<std::int32_t> d_columns;
    std::vector<std::int32_t> d_slots;
    aligned_vector<std::uint32_t> d_table;
};

} // namespace gr::blindturbo
