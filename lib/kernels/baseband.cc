// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/baseband.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/baseband.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

void derotate(const std::complex<float>* in, const float* turns, std::size_t count,
              std::complex<float>* out)
{
    const hn::ScalableTag<float> df;
    const std::size_t whole = count - count % Lanes(df);
    for (std::size_t i = 0; i < whole; i += Lanes(df)) {
        const auto turn = LoadU(df, turns + i);
        const auto angle = (turn - Round(turn)) * Set(df, static_cast<float>(2 * M_PI));
        const auto cosine = hn::Cos(df, angle);
        const auto sine = hn::Sin(df, angle);
        auto re = Zero(df);
        auto im = Zero(df);
        LoadInterleaved2(df, reinterpret_cast<const float*>(in + i), re, im);
        StoreInterleaved2(MulAdd(im, sine, re * cosine), NegMulAdd(re, sine, im * cosine),
                          df, reinterpret_cast<float*>(out + i));
    }
    derotate_plain(in + whole, turns + whole, count - whole, out + whole);
}

void polyphase(const std::complex<float>* in, filter_bank bank, const std::size_t* places,
               std::size_t count, std::complex<float>* out)
{
    const hn::CappedTag<float, tap_block> df;
    const std::size_t row_bits = hwy::Num0BitsBelowLS1Bit_Nonzero64(bank.phases);
    for (std::size_t i = 0; i < count; ++i) {
        const auto* samples = in + (places[i] >> row_bits);
        const float* row = bank.taps + (places[i] & (bank.phases - 1)) * bank.length;
        auto sum_re = Zero(df);
        auto sum_im = Zero(df);
        for (std::size_t k = 0; k < bank.length; k += Lanes(df)) {
            auto re = Zero(df);
            auto im = Zero(df);
            LoadInterleaved2(df, reinterpret_cast<const float*>(samples + k), re, im);
            const auto taps = LoadU(df, row + k);
            sum_re = MulAdd(re, taps, sum_re);
            sum_im = MulAdd(im, taps, sum_im);
        }
        out[i] = { GetLane(SumOfLanes(df, sum_re)), GetLane(SumOfLanes(df, sum_im)) };
    }
}

} // namespace
} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindturbo::kernels {

BLINDTURBO_DISPATCH(derotate);
BLINDTURBO_DISPATCH(polyphase);

void derotate_plain(const std::complex<float>* in, const float* turns, std::size_t count,
                    std::complex<float>* out)
{
    for (std::size_t i = 0; i < count; ++i) {
        const float fraction = turns[i] - std::round(turns[i]);
        out[i] = in[i] * std::polar(1.0F, static_cast<float>(-2 * M_PI) * fraction);
    }
}

void polyphase_plain(const std::complex<float>* in, filter_bank bank,
                     const std::size_t* places, std::size_t count,
                     std::complex<float>* out)
{
    for (std::size_t i = 0; i < count; ++i) {
        const auto* samples = in + places[i] / bank.phases;
        const float* row = bank.taps + places[i] % bank.phases * bank.length;
        out[i] = 0;
        for (std::size_t k = 0; k < bank.length; ++k)
            out[i] += samples[k] * row[k];
    }
}

} // namespace gr::blindturbo::kernels
#endif
