// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/frames.h>
#include <gnuradio/blindturbo/core/interleavers.h>

#include <algorithm>

namespace gr::blindturbo {

/*!
 * Keeps track of which information bits are still tied: equal in every frame so far.
 * Where the order of tied bits was guessed right, the frame that tells them apart decodes
 * like any other, and only this shows that it is informative.
 */
class tie_splitter
{
public:
    //! Each group lists indices into `entries` whose bits have been equal so far.
    tie_splitter(const permutation& entries,
                 std::vector<std::vector<std::int32_t>> groups)
        : d_groups(std::move(groups))
    {
        for (auto& group : d_groups)
            for (auto& member : group)
                member = entries[member];
    }

    //! With nothing more known, all the `ambiguous` indices count as one group.
    tie_splitter(const permutation& entries, const std::vector<std::int32_t>& ambiguous)
        : tie_splitter(entries, std::vector(1, ambiguous))
    {
    }

    //! Whether the frame, packed MSB first, tells apart bits that no earlier one did.
    bool split(const std::uint8_t* bytes)
    {
        const std::size_t before = d_groups.size();
        for (std::size_t index = 0; index < before; ++index) {
            auto& group = d_groups[index];
            const auto ones = std::partition(group.begin(), group.end(), [&](auto bit) {
                return packed_bit(bytes, bit) == 0;
            });
            if (ones == group.begin() || ones == group.end())
                continue;
            std::vector<std::int32_t> parted(ones, group.end());
            group.erase(ones, group.end());
            d_groups.push_back(std::move(parted));
        }
        const bool has_split = d_groups.size() > before;
        d_groups.erase(std::remove_if(d_groups.begin(), d_groups.end(),
                                      [](const auto& group) { return group.size() < 2; }),
                       d_groups.end());
        return has_split;
    }

    //! As of the last split().
    bool has_ties() const { return !d_groups.empty(); }

private:
    std::vector<std::vector<std::int32_t>> d_groups; //!< of information bits
};

} // namespace gr::blindturbo
