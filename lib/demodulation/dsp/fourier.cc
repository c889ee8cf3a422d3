// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/dsp/fourier.h"

#include <fftw3.h>

#include <cmath>
#include <map>
#include <mutex>

namespace gr::blindturbo::demodulation {
namespace {

fftwf_complex* as_fftw(buffer<sample>& values)
{
    return reinterpret_cast<fftwf_complex*>(values.data());
}

} // namespace

std::size_t power_of_two_above(double size)
{
    std::size_t power = 1;
    while (static_cast<double>(power) < size)
        power *= 2;
    return power;
}

std::vector<float> sine_window(std::size_t size, int power)
{
    std::vector<float> window(size);
    const auto step = std::polar(1.0, M_PI / size);
    auto phasor = std::sqrt(step);
    for (float& value : window) {
        value = power == 1 ? phasor.imag() : phasor.imag() * phasor.imag();
        phasor *= step;
    }
    return window;
}

fourier_transform::fourier_transform(std::size_t size, direction way)
    : d_input(size), d_output(size)
{
    // Never freed: another thread may still be using a plan as the program ends.
    static auto* const plans = [] {
        fftwf_make_planner_thread_safe(); // GNU Radio's blocks make plans too.
        return new std::map<std::pair<std::size_t, direction>, fftwf_plan>;
    }();
    static std::mutex mutex;
    const std::lock_guard lock(mutex);
    fftwf_plan& plan = (*plans)[{ size, way }];
    // A measured plan would be quicker, but take seconds to find, and vary between runs.
    if (plan == nullptr)
        plan = fftwf_plan_dft_1d(
            static_cast<int>(size), as_fftw(d_input), as_fftw(d_output),
            way == forward ? FFTW_FORWARD : FFTW_BACKWARD, FFTW_ESTIMATE);
    d_plan = plan;
}

void fourier_transform::load(const sample* values, const std::vector<float>& window,
                             std::size_t place, std::size_t count)
{
    // VOLK's kernel for this can leave the thread flushing denormals to zero.
    for (std::size_t i = 0; i < count; ++i)
        d_input[place + i] = values[i] * window[place + i];
}

const sample* fourier_transform::run()
{
    fftwf_execute_dft(d_plan, as_fftw(d_input), as_fftw(d_output));
    return d_output.data();
}

} // namespace gr::blindturbo::demodulation
