// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/stock_chain.h"

#include "bench/measure.h"

#include <gnuradio/analog/pll_carriertracking_cc.h>
#include <gnuradio/blocks/complex_to_float.h>
#include <gnuradio/blocks/complex_to_imag.h>
#include <gnuradio/blocks/complex_to_real.h>
#include <gnuradio/blocks/delay.h>
#include <gnuradio/blocks/float_to_complex.h>
#include <gnuradio/blocks/rotator_cc.h>
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/blocks/vector_to_stream.h>
#include <gnuradio/digital/costas_loop_cc.h>
#include <gnuradio/digital/symbol_sync_cc.h>
#include <gnuradio/digital/symbol_sync_ff.h>
#include <gnuradio/filter/fir_filter_blk.h>
#include <gnuradio/filter/firdes.h>
#include <gnuradio/filter/freq_xlating_fir_filter.h>
#include <gnuradio/top_block.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::blindturbo::bench {
namespace {

using taps = std::vector<float>;

// A longer root-raised-cosine filter loses less, and takes more time.
constexpr double pulse_symbols = 8;
// What a subcarrier is decimated to, at least. Fewer would alias its rectangular pulses.
constexpr double subcarrier_samples_per_symbol = 6;
// Narrow limits keep the loops from wandering off in noise.
constexpr double max_pll_hertz = 200;
constexpr double max_clock_error = 1e-3;

taps with_energy(taps pulse, double energy)
{
    const double scale = std::sqrt(
        energy / std::inner_product(pulse.begin(), pulse.end(), pulse.begin(), 0.0));
    for (float& tap : pulse)
        tap *= scale;
    return pulse;
}

//! NRZ or bi-phase. A tap is the pulse's mean over a sample, so any length will do.
taps rectangular(double length, bool biphase)
{
    taps pulse(std::ceil(length));
    const auto area_before = [&](double sample) {
        const double time = std::clamp(sample - (pulse.size() - length) / 2, 0.0, length);
        return biphase ? std::min(time, length - time) : time;
    };
    for (std::size_t i = 0; i < pulse.size(); ++i)
        pulse[i] = area_before(i + 1.0) - area_before(i);
    return pulse;
}

class stock_chain
{
public:
    stock_chain(const std::vector<gr_complex>& samples, double sample_rate,
                const signal_parameters& signal, const stock_tuning& tuning)
        : d_sample_rate(sample_rate), d_signal(signal), d_tuning(tuning),
          d_samples_per_symbol(sample_rate / signal.symbol_rate),
          d_last(blocks::vector_source_c::make(samples))
    {
        // A translating filter would do the same in more time, as nothing is decimated.
        add(blocks::rotator_cc::make(-2 * M_PI * signal.carrier_offset / sample_rate));
        if (has_residual_carrier(signal.scheme))
            add_residual_carrier_chain();
        else
            add_suppressed_carrier_chain();
    }

    demodulation run()
    {
        const auto sink = blocks::vector_sink_f::make();
        add(sink);
        const double seconds = median_seconds(1, [&] { d_graph->run(); });
        return { sink->data(), seconds };
    }

private:
    void add(const block_sptr& next)
    {
        d_graph->connect(d_last, 0, next, 0);
        d_last = next;
    }

    template <typename SymbolSync>
    void add_clock(double samples_per_symbol)
    {
        add(SymbolSync::make(digital::TED_SIGNAL_TIMES_SLOPE_ML, samples_per_symbol,
                             d_tuning.clock, d_tuning.clock_damping, 1,
                             max_clock_error * samples_per_symbol));
    }

    void add_costas_loop()
    {
        add(digital::costas_loop_cc::make(d_tuning.costas,
                                          2 * bits_per_symbol(d_signal.scheme)));
    }

    void add_residual_carrier_chain()
    {
        // The matched filter comes later, and any other would only cut sidebands off.
        const double limit = 2 * M_PI * max_pll_hertz / d_sample_rate;
        add(analog::pll_carriertracking_cc::make(d_tuning.pll, limit, -limit));
        add(blocks::complex_to_imag::make());
        const taps pulse =
            rectangular(d_samples_per_symbol, d_signal.scheme == modulation::pm_biphase);
        if (d_signal.scheme != modulation::psk_pm) {
            add(filter::fir_filter_fff::make(1, with_energy(pulse, 1)));
            return add_clock<digital::symbol_sync_ff>(d_samples_per_symbol);
        }
        // Mixing a real signal down keeps half of its power.
        const int decimation = d_samples_per_symbol / subcarrier_samples_per_symbol;
        add(filter::freq_xlating_fir_filter_fcf::make(
            decimation, with_energy(pulse, 2), d_signal.subcarrier, d_sample_rate));
        add_clock<digital::symbol_sync_cc>(d_samples_per_symbol / decimation);
        add_costas_loop();
        add(blocks::complex_to_real::make());
    }

    void add_suppressed_carrier_chain()
    {
        const taps pulse = filter::firdes::root_raised_cosine(
            1, d_samples_per_symbol, 1, d_signal.roll_off,
            pulse_symbols * d_samples_per_symbol);
        add(filter::fir_filter_ccf::make(1, with_energy(pulse, 1)));
        if (d_signal.scheme == modulation::oqpsk) {
            // I and Q can be lined up only once the carrier is gone.
            add_costas_loop();
            add_delay_of_i(std::lround(d_samples_per_symbol / 2));
            add_clock<digital::symbol_sync_cc>(d_samples_per_symbol);
        } else {
            add_clock<digital::symbol_sync_cc>(d_samples_per_symbol);
            add_costas_loop();
        }
        if (d_signal.scheme == modulation::bpsk)
            add(blocks::complex_to_real::make());
        else
            add(blocks::vector_to_stream::make(sizeof(float), 2));
    }

    void add_delay_of_i(int samples)
    {
        const auto split = blocks::complex_to_float::make();
        add(split);
        add(blocks::delay::make(sizeof(float), samples));
        add(blocks::float_to_complex::make());
        d_graph->connect(split, 1, d_last, 1);
    }

    double d_sample_rate;
    signal_parameters d_signal;
    stock_tuning d_tuning;
    double d_samples_per_symbol;
    top_block_sptr d_graph = make_top_block("stock chain");
    block_sptr d_last;
};

} // namespace

demodulation run_stock_chain(const std::vector<std::complex<float>>& samples,
                             double sample_rate, const signal_parameters& signal,
                             const stock_tuning& tuning)
{
    return stock_chain(samples, sample_rate, signal, tuning).run();
}

} // namespace gr::blindturbo::bench
