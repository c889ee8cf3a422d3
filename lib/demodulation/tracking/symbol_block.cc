// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/tracking/symbol_block.h"

#include <gnuradio/blindturbo/core/channel.h>

namespace gr::blindturbo::demodulation {
namespace {

// Es/N0 is reported within ±60 dB, so that silence and a clean simulation stay finite.
constexpr double max_esn0 = 1e6;

} // namespace

std::size_t symbol_block::index(double time) const
{
    return std::lower_bound(times.begin(), times.end(), time) - times.begin();
}

series_view symbol_block::during(const interval& span) const
{
    const std::size_t first = index(span.start), end = index(span.end);
    if (end < first + 2)
        return {};
    return { &symbols[first], end - first, times[first],
             (times[end - 1] - times[first]) / (end - 1 - first) };
}

symbol_levels measure_levels(const series_view& symbols, modulation scheme)
{
    if (symbols.size == 0)
        return {};
    if (bits_per_symbol(scheme) == 2) {
        std::vector<float> values;
        values.reserve(2 * symbols.size);
        for (std::size_t i = 0; i < symbols.size; ++i) {
            values.push_back(symbols.values[i].real());
            if (scheme == modulation::qpsk)
                values.push_back(symbols.values[i].imag());
        }
        const auto channel = estimate_channel(values.data(), values.size());
        const double signal = channel.level * channel.level;
        return { signal, signal * channel.sigma * channel.sigma };
    }
    // The other part has the same noise, and any residual carrier. That tells a weak
    // signal's level far better than the symbols' fourth moment does.
    double data = 0, other = 0, carrier = 0;
    for (std::size_t i = 0; i < symbols.size; ++i) {
        const std::complex<double> symbol = symbols.values[i];
        data += symbol.real() * symbol.real();
        other += symbol.imag() * symbol.imag();
        carrier += symbol.imag();
    }
    const double noise = std::max(0.0, other - carrier * carrier / symbols.size);
    return { (data - noise) / symbols.size, noise / symbols.size };
}

double esn0(const symbol_levels& levels, modulation scheme)
{
    if (levels.signal <= 0)
        return 1 / max_esn0;
    return std::clamp(bits_per_symbol(scheme) * levels.signal / (2 * levels.noise),
                      1 / max_esn0, max_esn0);
}

double neighbour_correlation(const series_view& symbols, modulation scheme)
{
    double sum = 0;
    for (std::size_t i = 1; i < symbols.size; ++i)
        sum += symbols.values[i - 1].real() * symbols.values[i].real();
    const double signal = measure_levels(symbols, scheme).signal;
    return signal > 0 ? sum / (signal * symbols.size) : 0;
}

} // namespace gr::blindturbo::demodulation
