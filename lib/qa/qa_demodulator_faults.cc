// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/demodulator_checks.h"

#include <cppunit/extensions/HelperMacros.h>

namespace gr::blindturbo {

using namespace demodulator_checks;

//! What real radios and links add to a signal.
class qa_demodulator_faults : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_demodulator_faults);
    CPPUNIT_TEST(spurs_and_a_carrier_beside_the_dc_spike);
    CPPUNIT_TEST(comb_of_spurs);
    CPPUNIT_TEST(clicks);
    CPPUNIT_TEST(iq_imbalance);
    CPPUNIT_TEST(data_that_is_not_random);
    CPPUNIT_TEST(doppler_of_a_low_orbit);
    CPPUNIT_TEST(step_in_frequency);
    CPPUNIT_TEST(dropped_samples);
    CPPUNIT_TEST(fade_keeps_the_count);
    CPPUNIT_TEST(bursts);
    CPPUNIT_TEST(change_of_rate);
    CPPUNIT_TEST_SUITE_END();

    void spurs_and_a_carrier_beside_the_dc_spike()
    {
        for (const auto scheme :
             { modulation::pm, modulation::psk_pm, modulation::qpsk }) {
            auto link = weak_link(scheme);
            link.carrier_offset = 150;
            link.spurs = { 0, 9000, -40e3 };
            test_recording pass(link);
            const demodulated got(pass.noise(20'000).burst(20));
            assert_whole(pass, got, 0.3);
            CPPUNIT_ASSERT(got.report.signal.value().scheme == scheme);
        }
    }

    void comb_of_spurs()
    {
        auto link = strong_link(modulation::psk_pm);
        for (int tooth = 0; tooth < 14; ++tooth)
            link.spurs.push_back(-120e3 + 9100 * tooth);
        test_recording pass(link);
        const demodulated got(pass.burst(6));
        assert_whole(pass, got, 0.5); // Each notch costs a little.
        CPPUNIT_ASSERT(got.report.signal.value().scheme == link.scheme);
    }

    void clicks()
    {
        test_recording pass(strong_link(modulation::oqpsk));
        pass.burst(10).samples[20'000] = 1e5;
        for (std::size_t i = 0; i < pass.samples.size(); i += 2500)
            pass.samples[i] += 100;
        assert_whole(pass, demodulated(pass));
    }

    void iq_imbalance()
    {
        test_recording pass(strong_link(modulation::qpsk));
        for (auto& sample : pass.burst(20).samples)
            sample += std::complex<float>(0, 0.06) * std::conj(sample);
        assert_whole(pass, demodulated(pass));
    }

    void data_that_is_not_random()
    {
        test_recording idle(strong_link(modulation::pm));
        assert_whole(idle, demodulated(idle.preamble(8000).burst(10)));
        for (const auto scheme : { modulation::pm, modulation::bpsk }) {
            test_recording biased(strong_link(scheme));
            assert_whole(biased, demodulated(biased.burst(10, 3)), 0.4);
        }
    }

    void doppler_of_a_low_orbit()
    {
        for (const auto scheme : { modulation::pm, modulation::qpsk }) {
            auto link = weak_link(scheme);
            link.doppler_rate = -1200;
            link.doppler_curvature = 100;
            test_recording pass(link);
            assert_whole(pass, demodulated(pass.burst(30)));
        }
    }

    void step_in_frequency()
    {
        // One step is within the range of tracking, and the other needs a search.
        for (const double hertz : { 300, 20'000 }) {
            test_recording pass(strong_link(modulation::bpsk));
            pass.burst(30);
            shift_frequency(pass.samples, 127'000, hertz);
            const demodulated got(pass);
            CPPUNIT_ASSERT(frames_lost(pass, got) <= 1);
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 2 }, got.report.locks);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(hertz - 7265,
                                         got.stretches.back().signal.carrier_offset, 20);
        }
    }

    void dropped_samples()
    {
        for (const auto scheme : { modulation::pm_biphase, modulation::oqpsk }) {
            test_recording pass(strong_link(scheme));
            pass.burst(20);
            const std::size_t place = pass.samples.size() * 21 / 40, count = 1003;
            pass.samples.erase(pass.samples.begin() + place,
                               pass.samples.begin() + place + count);
            for (auto& frame : pass.frames)
                frame.start -=
                    frame.start * sample_rate > place ? count / sample_rate : 0;
            CPPUNIT_ASSERT_EQUAL(std::size_t{ 1 }, frames_lost(pass, demodulated(pass)));
        }
    }

    void fade_keeps_the_count()
    {
        test_recording pass(strong_link(modulation::pm));
        pass.burst(30);
        const auto noise = test_recording(pass.link).noise(10'000).samples;
        std::copy(noise.begin(), noise.end(), pass.samples.begin() + 126'000);
        const demodulated got(pass);
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 2 }, frames_lost(pass, got));
        CPPUNIT_ASSERT_EQUAL(std::ptrdiff_t{ 29 * test_recording::frame_bits },
                             got.find(pass.frames.back()).place -
                                 got.find(pass.frames.front()).place);
    }

    void bursts()
    {
        test_recording pass(strong_link(modulation::qpsk));
        for (const std::size_t gap : { 40'000, 90'000, 130'000, 70'000 })
            pass.noise(gap).burst(3);
        const demodulated got(pass.noise(30'000));
        CPPUNIT_ASSERT_EQUAL(std::size_t{ 0 }, frames_lost(pass, got));

        // Each is acquired and lost once, and the noise between them is left out.
        std::string changes;
        for (const signal_stretch& stretch : got.stretches)
            changes += std::array{ "A", "", "L" }[static_cast<int>(stretch.state)];
        CPPUNIT_ASSERT_EQUAL(std::string("ALALALAL"), changes);
        CPPUNIT_ASSERT(got.symbols.size() <
                       2 * pass.frames.size() * test_recording::frame_bits);
    }

    void change_of_rate()
    {
        auto link = strong_link(modulation::pm);
        link.sigma = 0.8;
        test_recording pass(link);
        pass.burst(10);
        link.symbol_rate /= 2;
        link.sigma /= std::sqrt(2); // The noise stays as it is.
        test_recording slower(link);
        slower.burst(10);
        for (auto& frame : slower.frames)
            frame.start += pass.samples.size() / sample_rate;
        pass.samples.insert(pass.samples.end(), slower.samples.begin(),
                            slower.samples.end());
        const demodulated got(pass);
        CPPUNIT_ASSERT(frames_lost(pass, got) + frames_lost(slower, got) <= 2);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_demodulator_faults);

} // namespace gr::blindturbo
