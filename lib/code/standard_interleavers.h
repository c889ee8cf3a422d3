// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/interleavers.h>

#include <optional>

namespace gr::blindturbo {

struct qpp_coefficients {
    std::size_t f1;
    std::size_t f2;
};

//! Table 5.1.3-3 of 3GPP TS 36.212.
std::optional<qpp_coefficients> lte_coefficients(std::size_t length);

bool is_umts_length(std::size_t length);
permutation umts_interleaver(std::size_t length);

bool is_ccsds_length(std::size_t length);
//! The CCSDS formula also permutes many lengths that the standard does not list.
bool ccsds_formula_permutes(std::size_t length);
permutation ccsds_interleaver(std::size_t length);

} // namespace gr::blindturbo
