// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/recovery.h>

#include <map>

namespace gr::blindturbo {

/*!
 * Groups the information bits at ambiguous entries by their values in the frames seen.
 * Where a tie was guessed right, the frame that breaks it decodes like any other, and
 * only this shows that it has something to tell.
 */
class tie_classes
{
public:
    //! True if the frame, packed MSB first, tells apart two bits that no earlier one did.
    bool split(const recovery_result& result, const std::uint8_t* bytes)
    {
        d_class_of.resize(result.permutation.size());
        std::map<std::uint32_t, std::uint32_t> class_for_ones;
        std::map<std::uint32_t, unsigned> values_seen;
        const auto value = [&](std::size_t bit) { return packed_bit(bytes, bit); };
        for (const auto index : result.ambiguous) {
            const auto bit = result.permutation[index];
            values_seen[d_class_of[bit]] |= 1U << value(bit);
        }
        for (const auto& [group, values] : values_seen)
            if (values == both_values)
                class_for_ones[group] = d_classes++;
        for (const auto index : result.ambiguous) {
            const auto bit = result.permutation[index];
            const auto parted = class_for_ones.find(d_class_of[bit]);
            if (value(bit) != 0 && parted != class_for_ones.end())
                d_class_of[bit] = parted->second;
        }
        return !class_for_ones.empty();
    }

private:
    static constexpr unsigned both_values = 0b11;

    std::vector<std::uint32_t> d_class_of; //!< by information bit
    std::uint32_t d_classes = 1;
};

} // namespace gr::blindturbo
