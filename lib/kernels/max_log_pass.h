// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/trellis.h"
#include "kernels/dispatch.h"

// The fast decoder's kernel: the max-log approximation of BCJR, on 16-bit integers.
namespace gr::blindturbo::kernels {

//! Frames side by side in the fixed-point kernels: 32 with AVX-512, otherwise 16.
std::size_t max_log_lanes();

//! No lane's `limit` may be higher, or metrics could overflow.
constexpr std::int16_t max_log_exchange_limit = 511;
//! The metric of a state that the encoder cannot be in: low, but with room to add to it.
constexpr std::int16_t max_log_impossible = -4096;

//! Backward metrics are found a window at a time, after a run-up from beyond its end.
struct max_log_windows {
    std::size_t length;
    std::size_t run_up; //!< at most `length`
};

//! Long enough for the trellis to forget how it began, which puncturing delays.
max_log_windows max_log_windows_for(const trellis& machine, std::size_t steps_per_parity);

//! Arrays hold max_log_lanes() values for each step or bit, and are aligned to 64 bytes.
struct max_log_job {
    const trellis* machine;
    max_log_windows windows;
    std::size_t bits;
    const std::int32_t* order;       //!< [step] the information bit at each step
    const std::int8_t* systematic;   //!< [step] channel LLRs; null for decoder 2
    const std::int8_t* tail_input;   //!< [step - bits] channel LLRs
    const std::int8_t* parity;       //!< [step][output] channel LLRs
    const std::int16_t* read_scale;  //!< each lane's, in units of 2^-15
    const std::int16_t* write_scale; //!< the same
    const std::int16_t* limit;       //!< each lane's, on the size of `exchange`
    std::int16_t* exchange;          //!< in and out: [bit]
    std::uint32_t* decisions; //!< out: [bit] the lanes with a positive posterior; or null
    std::int16_t* weakest;    //!< out, with `decisions`: each lane's least |posterior|
    std::int16_t* scratch;    //!< max_log_scratch_size() values
};

std::size_t max_log_scratch_size(const trellis& machine, max_log_windows windows);

/*!
 * One pass over one encoder's trellis. With α and β the forward and backward metrics, and
 * γ the sum of the LLRs of a branch's ones,
 *
 *     posterior = max_{input 1} (α + γ + β) - max_{input 0} (α + γ + β), over branches
 *     extrinsic = posterior - input
 *
 * Decoder 1's input is systematic + read_scale · exchange, and it leaves systematic +
 * write_scale · extrinsic in `exchange`. Decoder 2's input is `exchange`, and it leaves
 * its bare extrinsic there.
 */
void max_log_pass_plain(const max_log_job& job);
extern vectorized<max_log_pass_plain> max_log_pass;

} // namespace gr::blindturbo::kernels
