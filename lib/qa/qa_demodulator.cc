// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/assertions.h"
#include "qa/demodulator_checks.h"

#include <cppunit/extensions/HelperMacros.h>

#include <limits>

namespace gr::blindturbo {

using namespace demodulator_checks;

namespace {

//! Noise, and a carrier whose frequency is off by `deviation` hertz at each time.
template <typename Deviation>
modulator::samples analogue(float amplitude, Deviation deviation)
{
    auto samples = test_recording(strong_link(modulation::pm)).noise(100'000).samples;
    double phase = 0;
    for (std::size_t i = 0; i < samples.size(); ++i) {
        phase += 2 * M_PI * (7300 + deviation(i / sample_rate)) / sample_rate;
        samples[i] += amplitude * std::complex<float>(std::polar(1.0, phase));
    }
    return samples;
}

void assert_no_signal(const modulator::samples& samples, const std::string& words,
                      const demodulator_options& options = no_hints)
{
    const demodulated got(samples, options);
    CPPUNIT_ASSERT(got.symbols.empty() && !got.report.signal);
    assert_mentions(got.report.reason, "no signal found: ");
    assert_mentions(got.report.reason, words);
}

} // namespace

class qa_demodulator : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_demodulator);
    CPPUNIT_TEST(each_modulation_at_its_noise);
    CPPUNIT_TEST(random_links);
    CPPUNIT_TEST(narrow_signal_in_a_wide_band);
    CPPUNIT_TEST(blocks_join_without_a_slip);
    CPPUNIT_TEST(signal_after_long_noise_comes_before_the_end);
    CPPUNIT_TEST(audio);
    CPPUNIT_TEST(hints_choose_among_signals);
    CPPUNIT_TEST(refusals);
    CPPUNIT_TEST(pieces_and_scale_do_not_matter);
    CPPUNIT_TEST(bad_input);
    CPPUNIT_TEST_SUITE_END();

    void each_modulation_at_its_noise()
    {
        for (const std::string& name : modulation_names()) {
            const auto link = weak_link(parse_modulation(name));
            test_recording pass(link);
            const demodulated got(pass.noise(30'000).burst(30));
            assert_whole(pass, got);

            const signal_parameters signal = got.report.signal.value();
            CPPUNIT_ASSERT_EQUAL(name, modulation_name(signal.scheme));
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1 + 25e-6, signal.symbol_rate / link.symbol_rate,
                                         1e-5);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(-7290, signal.carrier_offset, 15);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(40, signal.doppler_rate, 8);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(link.scheme == modulation::psk_pm ? 63e3 : 0,
                                         signal.subcarrier, 3);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(link.roll_off, signal.roll_off, 0.16);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(10 * std::log10(bits_per_symbol(link.scheme) /
                                                         (2 * link.sigma * link.sigma)),
                                         signal.esn0_db, 0.7);
        }
    }

    void random_links()
    {
        for (std::uint64_t seed = 0; seed < 12; ++seed) {
            std::mt19937_64 generator(seed);
            const auto between = [&](double low, double high) {
                return low + (high - low) * (generator() % 1000) / 1000;
            };
            auto link = weak_link(static_cast<modulation>(seed % 6));
            link.seed = seed;
            link.sigma = between(0.8, 1);
            link.symbol_rate *=
                between(0.7, link.scheme == modulation::psk_pm ? 1.2 : 1.55);
            link.roll_off = link.roll_off > 0 && seed > 6 ? between(0.2, 0.9) : 0;
            link.index = between(0.8, 1.3);
            link.square_subcarrier = link.mirror = seed > 6;
            link.carrier_offset = between(-30e3, 30e3);
            link.doppler_rate = between(-100, 100);
            test_recording pass(link);
            const demodulated got(pass.noise(generator() % 50'000).burst(15));
            // Rectangles of a few samples vary in energy, which counts here as noise.
            assert_whole(pass, got, link.roll_off > 0 ? 0.25 : 0.4);
            CPPUNIT_ASSERT(got.report.signal.value().scheme == link.scheme);
        }
    }

    void narrow_signal_in_a_wide_band()
    {
        auto link = strong_link(modulation::bpsk);
        link.symbol_rate = 1203;
        link.carrier_offset = 91e3;
        link.doppler_rate = 2;
        test_recording pass(link);
        assert_whole(pass, demodulated(pass.burst(2)));
    }

    void blocks_join_without_a_slip()
    {
        for (const auto scheme :
             { modulation::pm_biphase, modulation::qpsk, modulation::oqpsk }) {
            // At this rate a block of two seconds has a few frames.
            auto link = strong_link(scheme);
            link.sample_rate /= 25;
            link.symbol_rate /= 25;
            link.carrier_offset = link.doppler_rate = 3;
            test_recording pass(link);
            assert_whole(pass, demodulated(pass.burst(15 * bits_per_symbol(scheme))),
                         0.3);
        }
    }

    void signal_after_long_noise_comes_before_the_end()
    {
        auto link = strong_link(modulation::bpsk);
        link.sample_rate = 16e3;
        link.symbol_rate = 4e3;
        link.carrier_offset = link.doppler_rate = 0;
        test_recording pass(link);
        pass.noise(1'200'000).burst(20);
        std::vector<signal_stretch> stretches;
        demodulator blind(
            { link.sample_rate, {}, {}, {} },
            [&](const auto& stretch, const float*) { stretches.push_back(stretch); });
        blind.push(pass.samples.data(), pass.samples.size());
        CPPUNIT_ASSERT_DOUBLES_EQUAL(74.9, stretches.at(0).start, 0.1);
        CPPUNIT_ASSERT(stretches.back().start + stretches.back().duration > 85 - 2);
    }

    void audio()
    {
        auto link = strong_link(modulation::bpsk);
        link.sample_rate = 48e3;
        link.symbol_rate = 9600;
        link.carrier_offset = 12e3;
        test_recording pass(link);
        pass.noise(5000).burst(10);
        std::vector<float> sound;
        for (const auto sample : pass.samples)
            sound.push_back(sample.real());
        pass.link.sigma *= std::sqrt(2); // The noise at −12 kHz now falls on the signal.
        const demodulated got(sound, { 48e3, {}, {}, {} }, 777);
        assert_whole(pass, got);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(12e3, got.report.signal.value().carrier_offset, 20);
    }

    void hints_choose_among_signals()
    {
        auto link = strong_link(modulation::bpsk);
        link.symbol_rate = 20e3;
        link.carrier_offset = -60e3;
        auto samples = test_recording(link).burst(3).samples;
        link.scheme = modulation::qpsk;
        link.symbol_rate = 30e3;
        link.carrier_offset = 50e3;
        link.seed = 2;
        const auto other = test_recording(link).burst(10).samples;
        for (std::size_t i = 0; i < samples.size(); ++i)
            samples[i] += other.at(i);

        const auto rate_with = [&](const demodulator_options& hints) {
            return std::lround(
                demodulated(samples, hints).report.signal.value().symbol_rate / 1e3);
        };
        CPPUNIT_ASSERT_EQUAL(20L, rate_with({ sample_rate, modulation::bpsk, {}, {} }));
        CPPUNIT_ASSERT_EQUAL(30L, rate_with({ sample_rate, modulation::qpsk, {}, {} }));
        CPPUNIT_ASSERT_EQUAL(20L, rate_with({ sample_rate, {}, 20.3e3, {} }));
        CPPUNIT_ASSERT_EQUAL(30L, rate_with({ sample_rate, {}, 29.6e3, {} }));
        CPPUNIT_ASSERT_EQUAL(20L, rate_with({ sample_rate, {}, {}, -58e3 }));
        CPPUNIT_ASSERT_EQUAL(30L, rate_with({ sample_rate, {}, {}, 53e3 }));
        assert_no_signal(samples, "for pm at 25 kBd",
                         { sample_rate, modulation::pm, 25e3, {} });
    }

    void refusals()
    {
        const auto steady = [](double) { return 0; };
        assert_no_signal({}, "0 samples");
        assert_no_signal(modulator::samples(5000), "nothing stands out");
        assert_no_signal(
            analogue(0, steady),
            "nothing stands out of the noise. Searched 0.4 s, from -125 kHz to "
            "125 kHz, for pm, pm-biphase, psk-pm, bpsk, qpsk, oqpsk at");
        modulator::samples clean(70'000, 1);
        shift_frequency(clean, 0, sample_rate / 8);
        assert_no_signal(clean, "bare carrier");
        assert_no_signal(analogue(3, steady), "bare carrier or a spur near 7.3");
        assert_no_signal(
            analogue(10,
                     [](double time) { return 3000 * std::sin(2 * M_PI * 1000 * time); }),
            "no signal found");

        // What the notches leave of a chord has lines, but no symbols.
        std::mt19937_64 generator(1);
        std::normal_distribution<float> hiss(0, 0.03);
        std::vector<float> chord(150'000);
        for (std::size_t i = 0; i < chord.size(); ++i) {
            chord[i] = hiss(generator);
            for (const double hertz : { 440, 554, 659, 880 })
                chord[i] += std::sin(2 * M_PI * hertz * i / 48e3);
        }
        CPPUNIT_ASSERT(demodulated(chord, { 48e3, {}, {}, {} }).symbols.empty());

        double sound = 0;
        assert_no_signal(analogue(10,
                                  [&](double) {
                                      return sound = 0.95 * sound + generator() % 4001 -
                                                     2000.0;
                                  }),
                         "FM audio");
    }

    void pieces_and_scale_do_not_matter()
    {
        test_recording pass(strong_link(modulation::oqpsk));
        const demodulated whole(pass.noise(9000).burst(20));
        CPPUNIT_ASSERT(whole.symbols ==
                       demodulated(pass.samples, no_hints, 1237).symbols);
        for (const float scale : { 1e-8F, 1e16F }) {
            for (auto& sample : pass.samples)
                sample *= scale;
            assert_whole(pass, demodulated(pass));
        }
    }

    void bad_input()
    {
        test_recording pass(strong_link(modulation::pm));
        pass.burst(10);
        pass.samples[100] = { 0, std::numeric_limits<float>::quiet_NaN() };
        pass.samples[50'000] = std::numeric_limits<float>::infinity();
        pass.samples[60'000] = 1e30F;
        const demodulated got(pass);
        assert_whole(pass, got);
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 3 }, got.report.bad_samples);

        assert_refused("the sample rate is 0", [] { demodulator({}, {}); });
        assert_refused("half the sample rate", [] {
            demodulator({ 48e3, {}, 30e3, {} }, {});
        });
        assert_refused("the carrier offset", [] {
            demodulator({ 48e3, {}, {}, 30e3 }, {});
        });
        assert_refused("pm-biphase", [] { parse_modulation("fsk"); });

        const float real = 0;
        demodulator blind(no_hints, {});
        blind.push(pass.samples.data(), 1);
        assert_refused("real samples cannot follow", [&] { blind.push(&real, 1); });
        CPPUNIT_ASSERT_THROW(blind.finish(), std::logic_error);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_demodulator);

} // namespace gr::blindturbo
