// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/dispatch.h"

#include <complex>
#include <cstddef>

//! \file The demodulator's loops. VOLK's rotator has one frequency, and its dot product
//! costs more to call than a short pulse does to sum.
namespace gr::blindturbo::kernels {

//! out[i] = in[i] · exp(−2πj · turns[i]). `out` may be `in`.
void derotate_plain(const std::complex<float>* in, const float* turns, std::size_t count,
                    std::complex<float>* out);
extern vectorized<derotate_plain> derotate;

//! The length of a row of taps is a multiple of this: what the widest vector holds.
constexpr std::size_t tap_block = 8;

//! `phases` rows of `length` taps. Row r is for a delay of r / phases samples. Each
//! tap is there twice, once for each part of a sample.
struct filter_bank {
    const float* taps = nullptr;
    std::size_t length = 0;
    std::size_t phases = 1;
};

/*!
 * out[i] = Σ in[n + k] · row r's tap k, where places[i] = n · phases + r, and `phases` is
 * a power of two.
 */
void polyphase_plain(const std::complex<float>* in, filter_bank bank,
                     const std::size_t* places, std::size_t count,
                     std::complex<float>* out);
extern vectorized<polyphase_plain> polyphase;

} // namespace gr::blindturbo::kernels
