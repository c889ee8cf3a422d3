// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/verification/conflicts.h"

namespace gr::blindturbo {

step_list all_steps(std::size_t bits);

//! What the frames that decoded leave undecided about a permutation.
struct ambiguity {
    //! Steps whose entries could be exchanged among themselves; each group in order.
    std::vector<step_list> groups;
    //! Set if some entries are clearly better in another order.
    std::optional<permutation> better{};

    step_list steps() const; //!< of all groups, in order
    //! Whether frames still decode without these entries, up to a quarter of all.
    bool is_local(std::size_t bits) const { return 4 * steps().size() <= bits; }
};

/*!
 * Weighs the exchanges of two entries that could go unnoticed: of tied or nearly equal
 * columns, of inputs whose effects nearly cancel, and those that a short code can hide by
 * decoding to wrong words. `words` came from `llrs` with `entries`. Only the `open` steps
 * are in question.
 */
ambiguity find_ambiguity(recovery_context& context, const turbo_llrs& llrs,
                         const decoded_words& words, const permutation& entries,
                         const step_list& open);

} // namespace gr::blindturbo
