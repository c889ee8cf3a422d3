// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/interleavers.h>

#include <map>

namespace gr::blindturbo {

//! A rule that generates a permutation.
struct interleaver_structure {
    std::string name; //!< `CCSDS`, `UMTS`, `QPP`, `linear` or `row-column`
    std::map<std::string, std::int64_t> parameters; //!< such as `f1` and `f2`
};

struct structured_interleaver {
    interleaver_structure structure;
    permutation entries;
};

/*!
 * The rules that agree with every known entry of `partial`, standards first, each with
 * the whole permutation that it generates. Families with parameters are offered only if
 * the known entries overdetermine them; with no known entry, the result is the standards
 * that have this length.
 */
BLINDTURBO_API std::vector<structured_interleaver>
matching_structures(const permutation& partial);

} // namespace gr::blindturbo
