// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/verification/verification.h"

#include <set>

namespace gr::blindturbo {

/*!
 * Tries on the frames the interleavers that a rule generates, each rule once. It finds
 * nothing if the options turn structure off.
 */
class rule_trials
{
public:
    explicit rule_trials(recovery_context& context) : d_context(context) {}

    /*!
     * A rule that agrees with the `known` entries and, perhaps after repair, decides the
     * permutation. With none known, the standards are tried.
     */
    std::optional<tested_permutation> complete(turbo_llrs& llrs,
                                               const permutation& known);

    //! The rule that the frames bear out, if there is one. Then it replaces the entries.
    std::optional<interleaver_structure> recognise(tested_permutation& found);

    //! Remembers a rule that was recognised on earlier frames.
    void recall(const structured_interleaver& rule) { d_fitting.push_back(rule); }

private:
    bool is_borne_out(const structured_interleaver& rule,
                      const tested_permutation& found);

    recovery_context& d_context;
    std::set<std::pair<std::string, decltype(interleaver_structure::parameters)>>
        d_refuted;
    std::vector<structured_interleaver> d_fitting;
};

} // namespace gr::blindturbo
