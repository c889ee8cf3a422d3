// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/series.h"

struct fftwf_plan_s;

namespace gr::blindturbo::demodulation {

//! The smallest power of two that is at least `size`.
std::size_t power_of_two_above(double size);

//! sin(π·x) to the `power` over `size` values: 1 is the sine window, and 2 is Hann's.
std::vector<float> sine_window(std::size_t size, int power);

//! FFTW's transform of one size, without scaling. Plans are kept, so it is cheap to make.
class fourier_transform
{
public:
    enum direction { forward, inverse };

    explicit fourier_transform(std::size_t size, direction way = forward);

    std::size_t size() const { return d_input.size(); }
    //! All zeros at first, and left as it is by run().
    sample* input() { return d_input.data(); }
    //! Sets `count` inputs from `place` on to the values times that part of the window.
    void load(const sample* values, const std::vector<float>& window, std::size_t place,
              std::size_t count);
    //! Valid until the next call.
    const sample* run();

    //! Where a frequency of `bins`, which may be negative, is in the result.
    std::size_t wrapped(std::ptrdiff_t bins) const
    {
        return static_cast<std::size_t>(bins) & (size() - 1);
    }

private:
    buffer<sample> d_input;
    buffer<sample> d_output;
    fftwf_plan_s* d_plan;
};

} // namespace gr::blindturbo::demodulation
