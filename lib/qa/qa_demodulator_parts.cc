// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/dsp/filters.h"
#include "demodulation/dsp/tuner.h"
#include "demodulation/tracking/line.h"
#include "kernels/baseband.h"
#include "qa/each_instruction_set.h"

#include <cppunit/extensions/HelperMacros.h>

#include <random>

namespace gr::blindturbo {

using namespace demodulation;

namespace {

//! A tone of this phase and power, in noise of power 1.
series tone_in_noise(std::size_t count, const phase_function& phase, double power,
                     unsigned seed)
{
    std::mt19937 generator(seed);
    std::normal_distribution<float> noise(0, std::sqrt(0.5F));
    series out;
    for (std::size_t i = 0; i < count; ++i) {
        const float real = noise(generator);
        out.values.push_back(sample(real, noise(generator)) +
                             sample(std::polar(std::sqrt(power), 2 * M_PI * phase(i))));
    }
    return out;
}

void assert_close(const buffer<sample>& expected, const buffer<sample>& got,
                  double tolerance)
{
    CPPUNIT_ASSERT_EQUAL(expected.size(), got.size());
    for (std::size_t i = 0; i < got.size(); ++i)
        CPPUNIT_ASSERT_DOUBLES_EQUAL(0, std::abs(expected[i] - got[i]), tolerance);
}

//! In square radians. One slip would make it far more than 1.
double phase_variance(const spectral_line& line, const phase_function& truth,
                      std::size_t count)
{
    const double whole_turns = std::round(line.phase(count / 2.0) - truth(count / 2.0));
    double sum = 0;
    for (std::size_t i = 0; i < count; ++i)
        sum += std::pow(2 * M_PI * (line.phase(i) - truth(i) - whole_turns), 2);
    return sum / count;
}

} // namespace

class qa_demodulator_parts : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_demodulator_parts);
    CPPUNIT_TEST(kernels_match_their_twins);
    CPPUNIT_TEST(filter_takes_zeros_beyond_the_ends);
    CPPUNIT_TEST(tuner_leaves_noise_white_and_takes_out_a_spur);
    CPPUNIT_TEST(line_is_smoothed_as_well_as_it_can_be);
    CPPUNIT_TEST(weak_line_that_drifts_fast);
    CPPUNIT_TEST(noise_has_no_line);
    CPPUNIT_TEST_SUITE_END();

    void kernels_match_their_twins()
    {
        const auto in = tone_in_noise(203, steady_tone(0), 0, 1).values;
        constexpr std::size_t length = 3 * kernels::tap_block, phases = 4;
        std::vector<float> turns, taps;
        std::vector<std::size_t> places;
        for (std::size_t i = 0; i < in.size(); ++i) {
            turns.push_back(10 * in[i].real());
            taps.insert(taps.end(), 2, in[i].imag());
            places.push_back(3 * i);
        }
        const kernels::filter_bank bank = { taps.data(), length, phases };
        buffer<sample> turned(in.size()), filtered(in.size()), got(in.size());
        kernels::derotate_plain(in.data(), turns.data(), in.size(), turned.data());
        kernels::polyphase_plain(in.data(), bank, places.data(), in.size(),
                                 filtered.data());
        on_each_instruction_set([&] {
            kernels::derotate(in.data(), turns.data(), in.size(), got.data());
            assert_close(turned, got, 1e-5);
            kernels::polyphase(in.data(), bank, places.data(), in.size(), got.data());
            assert_close(filtered, got, 1e-4);
        });
    }

    void filter_takes_zeros_beyond_the_ends()
    {
        const auto filter = matched_filter(4.3, 0.35, exact_reach);
        buffer<double> times;
        for (int i = 0; i < 700; ++i)
            times.push_back(-90 + 0.47 * i);
        for (const std::size_t size : { 1, 20, 150 }) {
            const series in = tone_in_noise(size, steady_tone(0), 0, 2);
            series padded{ buffer<sample>(700), -300, 1 };
            std::copy(in.values.begin(), in.values.end(), padded.values.begin() + 300);
            assert_close(filter.at(padded, times), filter.at(in, times), 1e-5);
        }
    }

    void tuner_leaves_noise_white_and_takes_out_a_spur()
    {
        const series in = tone_in_noise(200'000, steady_tone(0.21), 100, 3);
        const series out = tune(in, steady_tone(0.2), 10, { { 0.21, 20'000 } });
        CPPUNIT_ASSERT_EQUAL(10.0, out.step);
        double power = 0;
        std::complex<double> neighbours;
        // The spur's abrupt start and end are no tone.
        for (std::size_t i = 10; i + 10 < out.values.size(); ++i) {
            power += std::norm(out.values[i]);
            neighbours += out.values[i] * std::conj(out.values[i - 1]);
        }
        CPPUNIT_ASSERT_DOUBLES_EQUAL(1, power / out.values.size(), 0.03);
        CPPUNIT_ASSERT(std::abs(neighbours) < 0.03 * power);
    }

    //! A Kalman smoother that is told both noises has the variance √(walk / 8 snr).
    void line_is_smoothed_as_well_as_it_can_be()
    {
        constexpr std::size_t count = 16384;
        for (const auto& [snr, least] :
             { std::pair{ 0.08, 0.04 }, std::pair{ 2.0, 0.01 } }) {
            std::mt19937 generator(4);
            std::normal_distribution<double> step(0, std::sqrt(8 * snr) * least /
                                                         (2 * M_PI));
            std::vector<double> walk(1);
            while (walk.size() < count)
                walk.push_back(walk.back() + step(generator));
            const auto truth = [&](double time) {
                return 0.01 * time + 1e-6 * time * time +
                       walk[static_cast<std::size_t>(time)];
            };
            const auto line = track_line(tone_in_noise(count, truth, snr, 5)).value();
            CPPUNIT_ASSERT_EQUAL(std::size_t{ 1 }, line.runs.size());
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1, line.snr / snr, 0.3);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1, phase_variance(line, truth, count) / least,
                                         0.3);
        }
    }

    void weak_line_that_drifts_fast()
    {
        constexpr std::size_t count = 32768;
        const auto truth = [](double time) { return 6.3 * std::pow(time / 4096, 2); };
        const auto line = seek_line(tone_in_noise(count, truth, 0.003, 6)).value();
        CPPUNIT_ASSERT(phase_variance(line, truth, count) < 0.1);
    }

    void noise_has_no_line()
    {
        for (unsigned seed = 0; seed < 20; ++seed)
            CPPUNIT_ASSERT(!track_line(tone_in_noise(4096, steady_tone(0), 0, seed)));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_demodulator_parts);

} // namespace gr::blindturbo
