// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/turbo_code.h>

namespace gr::blindturbo::identification {

//! That of CCSDS. Each step up makes four times as many pairs of polynomials to try.
constexpr unsigned max_searched_memory = 4;

/*!
 * The transfer function that a parity stream shows of its encoder: forward / feedback in
 * lowest terms. A common factor leaves no trace until the tail.
 */
struct transfer {
    std::uint32_t forward = 1;
    std::uint32_t feedback = 1;

    transfer inverse() const { return { feedback, forward }; }
    bool operator==(const transfer& other) const
    {
        return forward == other.forward && feedback == other.feedback;
    }
};

using transfers = std::vector<transfer>;

//! All of memory up to max_searched_memory, both polynomials with their constant term.
transfers searched_transfers();

transfers transfers_of(const constituent_code& encoder);

//! Any valid encoder with this many outputs, to stand in for one that is not known yet.
constituent_code placeholder_encoder(std::size_t outputs);

//! The valid encoders up to max_searched_memory with these outputs, smallest first.
std::vector<constituent_code> encoders_with(const transfers& outputs);

} // namespace gr::blindturbo::identification
