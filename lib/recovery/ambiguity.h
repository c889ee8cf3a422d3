// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/beliefs.h"

namespace gr::blindturbo {

using step_list = std::vector<std::int32_t>;

step_list all_steps(std::size_t bits);

//! What the frames that decoded leave undecided about a permutation.
struct ambiguity {
    //! Steps whose entries could be exchanged among themselves; each group in order.
    std::vector<step_list> groups;
    //! Set if some entries are clearly better in another order.
    std::optional<permutation> better;

    step_list steps() const; //!< of all groups, in order
};

//! `source` has inferred with `entries`. Only the `open` steps are in question.
ambiguity find_ambiguity(workbench& bench, const beliefs& source,
                         const permutation& entries, const step_list& open);

} // namespace gr::blindturbo
