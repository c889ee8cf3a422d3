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

#if HWY_TARGET == HWY_SCALAR
// One lane cannot hold a complex number.
constexpr auto& polyphase = polyphase_plain;
#else
//! The sum of the complex numbers in a vector.
template <typename Tag>
std::complex<float> complex_sum(Tag df, hn::Vec<Tag> values)
{
    if constexpr (hn::MaxLanes(Tag()) == 2) {
        std::complex<float> sum;
        StoreU(values, df, reinterpret_cast<float*>(&sum));
        return sum;
    } else {
        const hn::Half<Tag> half;
        return complex_sum(half, LowerHalf(half, values) + UpperHalf(half, values));
    }
}

void polyphase(const std::complex<float>* in, filter_bank bank, const std::size_t* places,
               std::size_t count, std::complex<float>* out)
{
    const hn::CappedTag<float, 2 * tap_block> df;
    const std::size_t row_bits = hwy::Num0BitsBelowLS1Bit_Nonzero64(bank.phases);
    const std::size_t floats = 2 * bank.length;
    for (std::size_t i = 0; i < count; ++i) {
        const auto* parts = reinterpret_cast<const float*>(in + (places[i] >> row_bits));
        const float* row = bank.taps + (places[i] & (bank.phases - 1)) * floats;
        auto sum = Zero(df);
        for (std::size_t k = 0; k < floats; k += Lanes(df))
            sum = MulAdd(LoadU(df, parts + k), LoadU(df, row + k), sum);
        out[i] = complex_sum(df, sum);
    }
}
#endif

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
        const float* row = bank.taps + places[i] % bank.phases * 2 * bank.length;
        out[i] = 0;
        for (std::size_t k = 0; k < bank.length; ++k)
            out[i] += samples[k] * row[2 * k];
    }
}

} // namespace gr::blindturbo::kernels
#endif
