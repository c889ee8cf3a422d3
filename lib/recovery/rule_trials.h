// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/verification.h"

#include <set>

namespace gr::blindturbo {

//! Tries on the frames the interleavers that a rule generates.
class rule_trials
{
public:
    explicit rule_trials(workbench& bench) : d_bench(bench) {}

    /*!
     * The verdict on a rule that agrees with the `known` entries and, perhaps after
     * repair, decides the permutation. With none known, the standards are tried.
     */
    std::optional<verdict> complete(beliefs& source, const permutation& known);

    //! The rule that the frames bear out, if there is one. Then it replaces the entries.
    std::optional<interleaver_structure> recognise(verdict& found);

    //! Remembers a rule that was recognised on earlier frames.
    void recall(const structured_interleaver& rule) { d_fitting.push_back(rule); }

private:
    bool is_borne_out(const structured_interleaver& rule, const verdict& found);

    workbench& d_bench;
    std::set<std::pair<std::string, decltype(interleaver_structure::parameters)>>
        d_refuted;
    std::vector<structured_interleaver> d_fitting;
};

} // namespace gr::blindturbo
