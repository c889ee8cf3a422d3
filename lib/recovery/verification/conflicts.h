// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/turbo_llrs.h"

namespace gr::blindturbo {

using step_list = std::vector<std::int32_t>;
using step_pair = std::array<std::int32_t, 2>;

/*!
 * How far the two decoders contradict each other across each entry of a permutation, in
 * the units of an llr_table. Noise gives every entry some conflict, and a wrong entry has
 * more. Only the `open` steps are looked at. `messages` and `open` must outlive it.
 */
class entry_conflicts
{
public:
    entry_conflicts(const decoder_messages& messages, permutation entries,
                    const step_list& open);

    std::int64_t total() const;

    //! The steps in conflict well beyond what noise gives them all, the worst first.
    step_list suspects() const;

    //! Exchanges entries of suspects while that is a clear gain, and returns the result.
    permutation repaired(recovery_context& context);

    //! The exchanges that would add the least conflict, in that order, if it is little.
    std::vector<step_pair> close_exchanges(recovery_context& context) const;

private:
    std::int32_t conflict(std::int32_t step, std::int32_t entry_step) const;
    std::int32_t added_by(std::int32_t one, std::int32_t other, std::int32_t limit) const;
    step_list worst_first() const;

    const decoder_messages& d_messages;
    permutation d_entries;
    const step_list& d_open;
    std::vector<std::int32_t> d_own; //!< [step]
};

} // namespace gr::blindturbo
