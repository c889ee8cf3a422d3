// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/modulator.h>

#include "modulation/phase_modulator.h"
#include "modulation/pulse_shaper.h"
#include "modulation/radio_channel.h"

#include <algorithm>
#include <array>
#include <optional>
#include <sstream>

namespace gr::blindturbo {
namespace {

// Samples that pass through all the stages together, and so stay in the cache.
constexpr std::size_t block_samples = 2048;
// Bounds the memory that the samples of one bit take.
constexpr double max_samples_a_symbol = 1e6;

unsigned chips_per_symbol(modulation scheme)
{
    return scheme == modulation::pm_biphase ? 2 : 1;
}

double clock_ratio(const modulator_options& options)
{
    return 1 + options.clock_error_ppm * 1e-6;
}

double symbols_a_sample(const modulator_options& options)
{
    return options.symbol_rate * clock_ratio(options) / options.sample_rate;
}

void require_between(const std::string& name, double value, double low, double high)
{
    if (value >= low && value <= high)
        return;
    std::ostringstream message;
    message << name << " is " << value << "; expected " << low << " to " << high;
    throw std::invalid_argument(message.str());
}

//! One for I, and for QPSK one for Q.
std::vector<pulse_shaper> make_shapers(const modulator_options& options)
{
    const unsigned chips = chips_per_symbol(options.scheme);
    const double q_lag = options.scheme == modulation::oqpsk ? 0.5 : 0;
    std::vector<pulse_shaper> shapers;
    shapers.reserve(2);
    for (unsigned i = 0; i < bits_per_symbol(options.scheme); ++i)
        shapers.emplace_back(options.roll_off, chips * symbols_a_sample(options),
                             chips * options.delay + i * q_lag);
    return shapers;
}

} // namespace

void modulator_options::validate() const
{
    constexpr double large = 1e12; // beyond any radio, and far from overflow
    require_between("the sample rate", sample_rate, 1 / large, large);
    require_between("the clock error in ppm", clock_error_ppm, -1e5, 1e5);
    require_between("the roll-off", roll_off, 0, 1);
    // Faster pulses would be wider than the band.
    const double fastest =
        sample_rate / (chips_per_symbol(scheme) * (1 + roll_off) * clock_ratio(*this));
    require_between("the symbol rate", symbol_rate, sample_rate / max_samples_a_symbol,
                    fastest);
    require_between("sigma", sigma, 0, large);
    if (has_residual_carrier(scheme))
        require_between("the modulation index", index, 0.01, 3);
    const double band_edge = sample_rate / 2;
    if (scheme == modulation::psk_pm)
        require_between("the subcarrier", subcarrier, symbol_rate / 2,
                        band_edge - symbol_rate / 2);
    require_between("the carrier offset", carrier_offset, -band_edge, band_edge);
    require_between("the Doppler rate", doppler_rate, -large, large);
    require_between("the Doppler curvature", doppler_curvature, -large, large);
    require_between("the linewidth", linewidth, 0, sample_rate);
    for (const double spur : spurs)
        require_between("a spur's frequency", spur, -band_edge, band_edge);
    require_between("the carrier's phase", carrier_phase, -large, large);
    require_between("the subcarrier's phase", subcarrier_phase, -large, large);
    require_between("the delay", delay, 0, 1);
}

class modulator::state
{
public:
    explicit state(const modulator_options& options)
        : d_options(options), d_shapers(make_shapers(options)),
          d_phase_modulator(has_residual_carrier(options.scheme)
                                ? std::optional(phase_modulator(options))
                                : std::nullopt),
          d_deviation(options.sigma * std::sqrt(bit_energy())),
          d_channel(options, d_deviation)
    {
    }

    samples push(const std::uint8_t* bits, std::size_t count)
    {
        for (std::size_t i = 0; i < count; ++i) {
            auto& shaper = d_shapers[d_next_shaper];
            const float level = bits[i] != 0 ? 1 : -1;
            shaper.append(level);
            if (d_options.scheme == modulation::pm_biphase)
                shaper.append(-level);
            if (++d_next_shaper == d_shapers.size())
                d_next_shaper = 0;
        }
        return render_until(std::min(d_shapers.front().settled_samples(),
                                     d_shapers.back().settled_samples()));
    }

    samples finish()
    {
        std::uint64_t length = 0;
        for (auto& shaper : d_shapers)
            length = std::max(length, shaper.end_burst());
        auto rest = render_until(length);
        for (auto& shaper : d_shapers)
            shaper.restart();
        d_next_shaper = d_burst_samples = 0;
        return rest;
    }

    samples noise(std::size_t count)
    {
        samples silence(count);
        d_channel.pass(silence.data(), count);
        return silence;
    }

    double rms() const
    {
        return std::sqrt(d_shapers.size() + d_options.spurs.size() +
                         2 * d_deviation * d_deviation);
    }

private:
    //! What an ideal receiver gathers: the sum of the squares of one bit's samples.
    double bit_energy() const
    {
        double power = 0;
        for (const auto& shaper : d_shapers)
            power += shaper.power(d_options.scheme == modulation::pm_biphase) /
                     d_shapers.size();
        if (d_phase_modulator)
            power *= d_phase_modulator->data_power();
        return power / symbols_a_sample(d_options);
    }

    samples render_until(std::uint64_t end)
    {
        samples output(end - d_burst_samples);
        for (std::size_t done = 0; done < output.size(); done += block_samples)
            render_block(&output[done], std::min(block_samples, output.size() - done));
        return output;
    }

    void render_block(std::complex<float>* output, std::size_t count)
    {
        for (std::size_t i = 0; i < d_shapers.size(); ++i)
            d_shapers[i].render(d_shaped[i].data(), count);
        if (d_phase_modulator)
            d_phase_modulator->modulate(d_shaped[0].data(), d_burst_samples, count,
                                        output);
        else
            for (std::size_t i = 0; i < count; ++i)
                output[i] = { d_shaped[0][i], d_shaped[1][i] };
        d_channel.pass(output, count);
        d_burst_samples += count;
    }

    modulator_options d_options;
    std::vector<pulse_shaper> d_shapers;
    std::optional<phase_modulator> d_phase_modulator;
    double d_deviation; //!< of the noise on I and on Q
    radio_channel d_channel;
    std::array<std::array<float, block_samples>, 2> d_shaped{}; //!< Q stays 0 for BPSK
    std::size_t d_next_shaper = 0;
    std::uint64_t d_burst_samples = 0;
};

modulator::modulator(const modulator_options& options)
{
    options.validate();
    d_state = std::make_unique<state>(options);
}

modulator::~modulator() = default;

modulator::samples modulator::push(const std::uint8_t* bits, std::size_t count)
{
    return d_state->push(bits, count);
}

modulator::samples modulator::finish() { return d_state->finish(); }

modulator::samples modulator::noise(std::size_t count) { return d_state->noise(count); }

double modulator::rms() const { return d_state->rms(); }

} // namespace gr::blindturbo
