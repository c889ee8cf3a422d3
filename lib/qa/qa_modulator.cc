// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/assertions.h"
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/modulator.h>

#include <boost/math/constants/constants.hpp>
#include <cppunit/extensions/HelperMacros.h>

#include <cmath>

namespace gr::blindturbo {
namespace {

using boost::math::double_constants::pi;
using bit_list = std::vector<std::uint8_t>;
using samples = modulator::samples;

void append(samples& all, const samples& more)
{
    all.insert(all.end(), more.begin(), more.end());
}

samples modulate(const modulator_options& options, const bit_list& bits,
                 std::size_t piece = 1 << 20)
{
    modulator transmitter(options);
    samples all;
    for (std::size_t at = 0; at < bits.size(); at += piece)
        append(all, transmitter.push(&bits[at], std::min(piece, bits.size() - at)));
    append(all, transmitter.finish());
    return all;
}

double carrier_angle(const modulator_options& link, std::size_t sample)
{
    const double t = sample / link.sample_rate;
    return link.carrier_phase +
           2 * pi *
               (link.carrier_offset * t + link.doppler_rate * t * t / 2 +
                link.doppler_curvature * t * t * t / 6);
}

//! A bit's waveform in the sample from `start` to `end`, in symbols from its own start.
double waveform(const modulator_options& link, double start, double end)
{
    if (const double a = link.roll_off; a > 0) {
        const double t = (start + end - 1) / 2;
        return (std::sin(pi * t * (1 - a)) + 4 * a * t * std::cos(pi * t * (1 + a))) /
               (pi * t * (1 - 16 * a * a * t * t));
    }
    const auto overlap = [&](double from, double to) {
        return std::max(0.0, std::min(end, to) - std::max(start, from)) / (end - start);
    };
    return overlap(0, 0.5) +
           (link.scheme == modulation::pm_biphase ? -1 : 1) * overlap(0.5, 1);
}

//! Knows the carrier and the clock, and correlates with each bit's waveform.
std::vector<double> ideal_receiver(const modulator_options& link, const samples& signal,
                                   std::size_t bits)
{
    const double step =
        link.symbol_rate * (1 + link.clock_error_ppm * 1e-6) / link.sample_rate;
    std::vector<std::complex<double>> baseband;
    for (std::size_t n = 0; n < signal.size(); ++n) {
        const std::complex<double> sample =
            link.mirror ? std::conj(signal[n]) : signal[n];
        baseband.push_back(sample * std::polar(1.0, -carrier_angle(link, n)));
        if (link.scheme == modulation::psk_pm)
            baseband[n] *=
                std::sin(link.subcarrier_phase +
                         2 * pi * link.subcarrier / link.symbol_rate * (n + 0.5) * step);
    }
    const double reach = link.roll_off > 0 ? 5 : 0;
    std::vector<double> soft(bits);
    for (std::size_t bit = 0; bit < bits; ++bit) {
        const std::size_t symbol = bit / bits_per_symbol(link.scheme);
        const bool second = bit % bits_per_symbol(link.scheme) == 1;
        const bool on_q = second || has_residual_carrier(link.scheme);
        const double start =
            symbol + link.delay + (second && link.scheme == modulation::oqpsk ? 0.5 : 0);
        for (std::size_t n = std::max(0.0, (start - reach) / step);
             n < signal.size() && n * step < start + 1 + reach; ++n)
            soft[bit] += (on_q ? baseband[n].imag() : baseband[n].real()) *
                         waveform(link, n * step - start, (n + 1) * step - start);
    }
    return soft;
}

//! The deviation of `soft` from the bits, once it is scaled to ±1.
double deviation(const std::vector<double>& soft, const bit_list& bits)
{
    double sum = 0, squares = 0;
    for (std::size_t i = 0; i < bits.size(); ++i) {
        sum += bits[i] != 0 ? soft[i] : -soft[i];
        squares += soft[i] * soft[i];
    }
    CPPUNIT_ASSERT(sum > 0);
    return std::sqrt(squares * bits.size() / (sum * sum) - 1);
}

std::vector<modulator_options> every_kind_of_link()
{
    modulator_options link;
    link.symbol_rate = 23456;
    link.subcarrier = 51000;
    link.carrier_offset = -7300;
    link.doppler_rate = 40;
    link.doppler_curvature = -25;
    link.clock_error_ppm = 150;
    link.carrier_phase = link.subcarrier_phase = 1;
    link.delay = 0.37;
    std::vector<modulator_options> links;
    for (const auto& name : modulation_names()) {
        link.scheme = parse_modulation(name);
        for (const bool variant : { false, true }) {
            link.mirror = link.square_subcarrier = variant;
            link.roll_off = variant && !has_residual_carrier(link.scheme) ? 0.35 : 0;
            links.push_back(link);
        }
    }
    return links;
}

} // namespace

class qa_modulator : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_modulator);
    CPPUNIT_TEST(an_ideal_receiver_sees_sigma);
    CPPUNIT_TEST(shaped_pulses_do_not_interfere);
    CPPUNIT_TEST(pieces_of_any_size_give_the_same_samples);
    CPPUNIT_TEST(the_carrier_runs_on_through_a_gap);
    CPPUNIT_TEST(the_phase_wanders_as_the_linewidth_says);
    CPPUNIT_TEST(a_gap_has_the_spurs_and_the_noise_of_its_seed);
    CPPUNIT_TEST(impossible_links_are_refused);
    CPPUNIT_TEST_SUITE_END();

    void an_ideal_receiver_sees_sigma()
    {
        const auto bits = random_bits(12000, 1);
        for (auto link : every_kind_of_link()) {
            link.sigma = 0.7;
            const auto signal = modulate(link, bits);
            CPPUNIT_ASSERT_DOUBLES_EQUAL_MESSAGE(
                modulation_name(link.scheme), link.sigma,
                deviation(ideal_receiver(link, signal, bits.size()), bits), 0.02);
            double energy = 0;
            for (const auto sample : signal)
                energy += std::norm(sample);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(
                1, std::sqrt(energy / signal.size()) / modulator(link).rms(), 0.05);
        }
    }

    void shaped_pulses_do_not_interfere()
    {
        const auto bits = random_bits(4000, 2);
        auto link = every_kind_of_link().back();
        link.symbol_rate = link.sample_rate / 2.37;
        CPPUNIT_ASSERT(deviation(ideal_receiver(link, modulate(link, bits), bits.size()),
                                 bits) < 0.02);
    }

    void pieces_of_any_size_give_the_same_samples()
    {
        const auto bits = random_bits(1001, 3);
        for (auto link : every_kind_of_link()) {
            link.sigma = link.linewidth = 1;
            const auto whole = modulate(link, bits);
            for (const std::size_t piece : { 1, 77 })
                CPPUNIT_ASSERT(modulate(link, bits, piece) == whole);
        }
    }

    void the_carrier_runs_on_through_a_gap()
    {
        auto link = every_kind_of_link().front();
        link.delay = 0;
        const bit_list ones(100, 1);
        modulator transmitter(link);
        std::size_t elapsed = 0;
        for (int burst = 0; burst < 3; ++burst) {
            elapsed += transmitter.noise(100000).size();
            auto signal = transmitter.push(ones.data(), ones.size());
            append(signal, transmitter.finish());
            CPPUNIT_ASSERT_DOUBLES_EQUAL(100 * link.sample_rate / link.symbol_rate,
                                         signal.size(), 1);
            const std::complex<float> expected(
                std::polar(1.0, link.index + carrier_angle(link, elapsed)));
            CPPUNIT_ASSERT(std::abs(signal[0] - expected) < 1e-4);
            elapsed += signal.size();
        }
        CPPUNIT_ASSERT(transmitter.finish().empty());
    }

    void the_phase_wanders_as_the_linewidth_says()
    {
        modulator_options link;
        link.linewidth = 30;
        const auto signal = modulate(link, bit_list(50000, 1));
        constexpr std::size_t lag = 20;
        double squares = 0;
        for (std::size_t n = lag; n + 1 < signal.size(); ++n)
            squares += std::pow(std::arg(signal[n] / signal[n - lag]), 2);
        const double expected = 2 * pi * link.linewidth * lag / link.sample_rate;
        CPPUNIT_ASSERT_DOUBLES_EQUAL(1, squares / signal.size() / expected, 0.05);
    }

    void a_gap_has_the_spurs_and_the_noise_of_its_seed()
    {
        modulator_options link;
        link.spurs = { 0, link.sample_rate / 4 };
        const auto tones = modulator(link).noise(2);
        CPPUNIT_ASSERT((tones == samples{ { 2, 0 }, { 1, 1 } }));

        link = {};
        link.sigma = 1;
        const auto noise = modulator(link).noise(1000);
        // The same on every platform.
        CPPUNIT_ASSERT_DOUBLES_EQUAL(-0.98885, noise.back().real(), 1e-4);
        link.seed = 2;
        CPPUNIT_ASSERT(modulator(link).noise(1000) != noise);
    }

    void impossible_links_are_refused()
    {
        const auto refuse = [](const std::string& cause, double modulator_options::*field,
                               double value) {
            modulator_options link;
            link.*field = value;
            assert_refused(cause, [&] { modulator{ link }; });
        };
        refuse("sample rate is 0", &modulator_options::sample_rate, 0);
        refuse("symbol rate is 300000", &modulator_options::symbol_rate, 3e5);
        refuse("carrier offset", &modulator_options::carrier_offset, 2e5);
        refuse("sigma", &modulator_options::sigma, NAN);
        assert_refused("subcarrier is 0", [] {
            modulator_options link;
            link.scheme = modulation::psk_pm;
            link.validate();
        });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_modulator);

} // namespace gr::blindturbo
