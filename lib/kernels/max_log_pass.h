// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code/trellis.h"

namespace gr::blindturbo::kernels {

//! Frames side by side in the fixed-point kernels: 32 with AVX-512, otherwise 16.
std::size_t max_log_lanes();

//! No lane's `limit` may be higher, or metrics could overflow.
constexpr std::int16_t max_log_exchange_limit = 511;
//! The metric of a state that the encoder cannot be in.
constexpr std::int16_t max_log_impossible = -4096;

//! Backward metrics are found a window at a time, after a run-up from beyond its end.
struct max_log_windows {
    std::size_t length;
    std::size_t run_up; //!< at most `length`
};

//! Long enough for the trellis to forget how it began, which puncturing delays.
max_log_windows max_log_windows_for(const trellis& machine, std::size_t steps_per_parity);

/*!
 * One max-log pass over one encoder's trellis. Every array holds max_log_lanes() values
 * for each step or bit, and is aligned to 64 bytes.
 *
 * The first decoder reads `systematic + scale * exchange`, and leaves
 * `systematic + scale * extrinsic` in `exchange`. The second, for which `systematic` is
 * null, reads `exchange` and leaves its bare extrinsic value there.
 */
struct max_log_job {
    const trellis* machine;
    max_log_windows windows;
    std::size_t bits;
    const std::int32_t* order;       //!< [step] the information bit at each step
    const std::int8_t* systematic;   //!< [step]
    const std::int8_t* tail_input;   //!< [step - bits]
    const std::int8_t* parity;       //!< [step][output]
    const std::int16_t* read_scale;  //!< in units of 2^-15
    const std::int16_t* write_scale; //!< the same
    const std::int16_t* limit;       //!< on what is left in `exchange`
    std::int16_t* exchange;          //!< [bit]
    std::uint32_t* decisions; //!< [bit] a mask of the lanes that say 1; may be null
    std::int16_t* weakest;    //!< the least size of a ratio behind `decisions`
    std::int16_t* scratch;    //!< max_log_scratch_size() values
};

std::size_t max_log_scratch_size(const trellis& machine, max_log_windows windows);

void max_log_pass(const max_log_job& job);
void max_log_pass_plain(const max_log_job& job);

} // namespace gr::blindturbo::kernels
