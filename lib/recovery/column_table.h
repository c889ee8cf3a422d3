// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/screens.h"
#include "recovery/ratio_table.h"

#include <numeric>

namespace gr::blindturbo {

//! Columns of words in the screens' layout, packed so that scans skip the retired ones.
class column_table
{
public:
    column_table(std::size_t columns, std::size_t words)
        : d_words(words), d_size(columns), d_columns(columns), d_slots(columns),
          d_table(round_up(columns, kernels::screen_block * kernels::screen_group) *
                  words)
    {
        std::iota(d_columns.begin(), d_columns.end(), 0);
        std::iota(d_slots.begin(), d_slots.end(), 0);
    }

    std::uint32_t& at(std::size_t slot, std::size_t word)
    {
        return d_table[kernels::table_place(slot, word, d_words)];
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
    std::size_t d_words;
    std::size_t d_size;
    std::vector<std::int32_t> d_columns;
    std::vector<std::int32_t> d_slots;
    aligned_vector<std::uint32_t> d_table;
};

} // namespace gr::blindturbo
