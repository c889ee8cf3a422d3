// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "qa/test_recording.h"

#include <cppunit/TestAssert.h>

#include <array>

namespace gr::blindturbo::demodulator_checks {

constexpr double sample_rate = 250e3;
inline const demodulator_options no_hints = { sample_rate, {}, {}, {} };

//! A link at about the noise where the codes that are sent over it give out.
inline modulator_options weak_link(modulation scheme)
{
    modulator_options link;
    link.scheme = scheme;
    link.sigma =
        std::array{ 1.68, 1.33, 1.33, 1.68, 1.05, 0.82 }[static_cast<int>(scheme)];
    link.symbol_rate = scheme == modulation::psk_pm       ? 21e3
                       : scheme == modulation::pm_biphase ? 41e3
                                                          : 61e3;
    link.subcarrier = 63e3;
    link.roll_off = has_residual_carrier(scheme) ? 0 : 0.35;
    link.carrier_offset = -7300;
    link.doppler_rate = 40;
    link.clock_error_ppm = 25;
    link.linewidth = 0.05;
    link.carrier_phase = 1;
    link.delay = 0.3;
    return link;
}

inline modulator_options strong_link(modulation scheme)
{
    modulator_options link = weak_link(scheme);
    link.sigma = 0.6;
    return link;
}

//! Every frame is there, with no slip between any two, and with at most this loss.
inline void assert_whole(const test_recording& pass, const demodulated& got,
                         double most_db = 0.25)
{
    const std::string name = modulation_name(pass.link.scheme) + ", seed " +
                             std::to_string(pass.link.seed) + ": " + got.report.reason;
    CPPUNIT_ASSERT_MESSAGE(name, got.report.signal);
    const auto first = got.find(pass.frames.front());
    double level = 0, power = 0;
    for (std::size_t i = 0; i < pass.frames.size(); ++i) {
        const auto found = got.find(pass.frames[i]);
        CPPUNIT_ASSERT_EQUAL_MESSAGE(name, first.arrangement, found.arrangement);
        CPPUNIT_ASSERT_EQUAL_MESSAGE(name, i * test_recording::frame_bits,
                                     static_cast<std::size_t>(found.place - first.place));
        level += found.level / pass.frames.size();
        power += found.power / pass.frames.size();
    }
    const double sigma = demodulated::match{ level, power }.sigma();
    CPPUNIT_ASSERT_MESSAGE(name + std::to_string(sigma),
                           20 * std::log10(sigma / pass.link.sigma) < most_db);
    CPPUNIT_ASSERT_EQUAL_MESSAGE(name, std::uint64_t{ 1 }, got.report.locks);
}

//! The frames that are missing, or 1.5 dB noisier than they were received.
inline std::size_t frames_lost(const test_recording& pass, const demodulated& got)
{
    return std::count_if(pass.frames.begin(), pass.frames.end(), [&](const auto& frame) {
        return !(got.find(frame).sigma() < 1.19 * pass.link.sigma);
    });
}

inline void shift_frequency(modulator::samples& samples, std::size_t from, double hertz)
{
    for (std::size_t i = from; i < samples.size(); ++i)
        samples[i] *= std::polar(1.0, 2 * M_PI * hertz / sample_rate * (i - from));
}

} // namespace gr::blindturbo::demodulator_checks
