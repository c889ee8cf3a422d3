// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/benchmarks.h"
#include "bench/measure.h"
#include "bench/stock_chain.h"
#include "bench/symbol_loss.h"
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/modulator.h>

namespace gr::blindturbo::bench {
namespace {

constexpr double target_loss_db = 0.25;
// Symbols that lose more than this were not demodulated, and their time means nothing.
constexpr double worst_loss_db = 1.5;
// Narrow loops settle slowly. The stock chain is not judged on this share of the bits.
constexpr double settling_share = 0.25;
// In tuning, a slip weighs as much as this loss.
constexpr double slip_db = 1;

struct link {
    modulation scheme;
    double sample_rate;
    double symbol_rate;
    double sigma;
    double carrier_offset;
    double doppler_rate;
    double subcarrier;
    double roll_off;
    double seconds;
    stock_tuning tuning; //!< the best of a search on this recording
};

// clang-format off
const link links[] = {
//    scheme                  samples baud   sigma offset drift subc. roll  s    PLL   Costas   clock   damping
    { modulation::pm,         250e3,  60e3,  1.6,  7300,  -4,   0,    0,    5, { 1e-4, 0,       2.5e-4, 2 } },
    { modulation::pm_biphase, 2e6,    323e3, 1.33, 91e3,  -20,  0,    0,    3, { 5e-5, 0,       3e-5,   1 } },
    { modulation::psk_pm,     250e3,  16e3,  0.7,  7300,  -4,   64e3, 0,    5, { 2e-4, 1.25e-4, 5e-4,   2 } },
    { modulation::bpsk,       250e3,  60e3,  1.6,  7300,  -4,   0,    0.35, 5, { 0,    1e-3,    2.5e-4, 4 } },
    { modulation::qpsk,       250e3,  60e3,  1.05, 7300,  -4,   0,    0.35, 5, { 0,    5e-4,    1e-3,   0.5 } },
    { modulation::oqpsk,      250e3,  60e3,  0.82, 7300,  -4,   0,    0.5,  5, { 0,    2e-4,    2.5e-4, 4 } },
};
// clang-format on

struct recording {
    explicit recording(const link& kind)
        : bits(random_bits(kind.seconds * kind.symbol_rate * bits_per_symbol(kind.scheme),
                           1))
    {
        modulator_options options;
        options.scheme = kind.scheme;
        options.sample_rate = kind.sample_rate;
        options.symbol_rate = kind.symbol_rate;
        options.sigma = kind.sigma;
        options.roll_off = kind.roll_off;
        options.subcarrier = kind.subcarrier;
        options.carrier_offset = kind.carrier_offset;
        options.doppler_rate = kind.doppler_rate;
        options.clock_error_ppm = 25;
        options.linewidth = 0.05;
        options.carrier_phase = 1;
        options.delay = 0.37;
        modulator transmitter(options);
        samples = transmitter.push(bits.data(), bits.size());
        const auto rest = transmitter.finish();
        samples.insert(samples.end(), rest.begin(), rest.end());
        scale_noise_to(kind.sigma, transmitter.noise(1 << 16));

        const double clock = 1 + options.clock_error_ppm / mega;
        truth = { kind.scheme,       clock * kind.symbol_rate, kind.carrier_offset,
                  kind.doppler_rate, clock * kind.subcarrier,  kind.roll_off };
    }

    //! Sets the level that the stock chain expects.
    void scale_noise_to(double sigma, const modulator::samples& noise)
    {
        double energy = 0;
        for (const auto sample : noise)
            energy += std::norm(sample);
        const float gain = sigma * std::sqrt(2 * noise.size() / energy);
        for (auto& sample : samples)
            sample *= gain;
    }

    std::vector<std::uint8_t> bits;
    modulator::samples samples;
    signal_parameters truth;
};

struct outcome {
    symbol_loss loss;
    double seconds;

    double cost() const { return loss.decibels + slip_db * loss.slips; }
};

outcome run_ours(const link& kind, const recording& pass)
{
    std::vector<float> symbols;
    const auto keep = [&](const signal_stretch& stretch, const float* values) {
        symbols.insert(symbols.end(), values, values + stretch.symbols);
    };
    demodulator_options options;
    options.sample_rate = kind.sample_rate;
    const double seconds = median_seconds(3, [&] {
        symbols.clear();
        demodulator blind(options, keep);
        blind.push(pass.samples.data(), pass.samples.size());
        blind.finish();
    });
    return { measure_loss(symbols, pass.bits, 0, bits_per_symbol(kind.scheme),
                          kind.sigma),
             seconds };
}

/*!
 * Tries the link's tuning, and then each bandwidth halved and doubled, in case another
 * version of GNU Radio likes that better. The loss is the least, and the time the median.
 */
outcome run_stock(const link& kind, const recording& pass)
{
    std::vector<stock_tuning> tunings{ kind.tuning };
    for (const auto loop :
         { &stock_tuning::pll, &stock_tuning::costas, &stock_tuning::clock })
        for (const double factor : { 0.5, 2.0 })
            if (kind.tuning.*loop > 0)
                tunings.emplace_back(kind.tuning).*loop *= factor;

    std::vector<outcome> tries;
    for (const auto& tuning : tunings) {
        const auto got =
            run_stock_chain(pass.samples, kind.sample_rate, pass.truth, tuning);
        tries.push_back(
            { measure_loss(got.symbols, pass.bits, settling_share * pass.bits.size(),
                           bits_per_symbol(kind.scheme), kind.sigma),
              got.seconds });
    }
    std::sort(tries.begin(), tries.end(),
              [](const auto& a, const auto& b) { return a.seconds < b.seconds; });
    const auto best =
        std::min_element(tries.begin(), tries.end(), [](const auto& a, const auto& b) {
            return a.cost() < b.cost();
        });
    return { best->loss, tries[tries.size() / 2].seconds };
}

} // namespace

void demodulator_against_stock(report& out)
{
    std::string failed;
    for (const link& kind : links) {
        const recording pass(kind);
        const outcome ours = run_ours(kind, pass);
        const outcome stock = run_stock(kind, pass);
        const std::string name = modulation_name(kind.scheme) + ", ";
        out.add({ name + "loss", ours.loss.decibels, "dB", at_most(target_loss_db) });
        out.add({ name + "slips", 1.0 * ours.loss.slips, "", at_most(0) });
        out.add({ name + "stock chain's loss", stock.loss.decibels, "dB" });
        out.add({ name + "stock chain's slips", 1.0 * stock.loss.slips, "" });
        out.add({ name + "speed", pass.samples.size() / ours.seconds / mega, "MS/s" });
        out.add({ name + "times the stock chain's speed", stock.seconds / ours.seconds,
                  "x", at_least(1) });
        if (std::max(ours.loss.decibels, stock.loss.decibels) > worst_loss_db)
            failed += " " + modulation_name(kind.scheme);
    }
    require(failed.empty(), "the symbols are not those that were sent, for" + failed);
}

} // namespace gr::blindturbo::bench
