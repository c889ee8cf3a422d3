// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#ifdef __SSE2__
#include <pmmintrin.h>
#endif

namespace gr::blindturbo::kernels {

//! While it lives, this thread takes denormals as 0: on x86 each can cost 100 cycles.
class flush_denormals
{
public:
#ifdef __SSE2__
    flush_denormals() { _mm_setcsr(d_saved | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON); }
    ~flush_denormals() { _mm_setcsr(d_saved); }

private:
    unsigned d_saved = _mm_getcsr();
#endif
};

} // namespace gr::blindturbo::kernels
