// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/modulation.h>

#include <complex>
#include <cstdint>
#include <memory>

namespace gr::blindturbo {

//! Frequencies and rates are in hertz, and angles in radians.
struct BLINDTURBO_API modulator_options {
    modulation scheme = modulation::pm;
    double sample_rate = 250e3;
    double symbol_rate = 60e3; //!< a QPSK symbol holds two bits
    /*!
     * The noise that an ideal receiver would see on each bit, as a deviation on symbols
     * of ±1. Of a subcarrier, that receiver uses the first sidebands.
     */
    double sigma = 0;
    //! Of root-raised-cosine pulses. With 0 they are rectangles, averaged over a sample.
    double roll_off = 0;
    double index = 1.2;    //!< the peak phase deviation, if there is a residual carrier
    double subcarrier = 0; //!< needed for psk_pm, and otherwise ignored
    bool square_subcarrier = false; //!< either shape keeps the harmonics in the band

    double carrier_offset = 0;    //!< at the first sample, as is the Doppler rate
    double doppler_rate = 0;      //!< in hertz a second
    double doppler_curvature = 0; //!< the change of that rate in a second
    double clock_error_ppm = 0;   //!< by which symbols and subcarrier are fast
    double linewidth = 0;         //!< of the carrier, whose phase is a random walk
    std::vector<double> spurs;    //!< tones of amplitude 1; one at 0 is a DC spike
    bool mirror = false;          //!< inverts the spectrum, as swapping I and Q does

    double carrier_phase = 0;    //!< at the first sample
    double subcarrier_phase = 0; //!< of its sine, at the start of a burst
    double delay = 0; //!< from a burst's start to its first symbol's: 0 to 1 symbol
    std::uint64_t seed = 1;

    //! Throws std::invalid_argument, naming the field at fault.
    void validate() const;
};

/*!
 * Bits in; the complex samples of a receiver out, with the faults of a real link. Bit 1
 * is +1, and bit 0 is -1: on I for BPSK, on I and Q in turn for QPSK, and as the sign of
 * the phase deviation for the others, whose amplitude is 1.
 *
 * The samples depend only on the options and the bits, not on how those are divided among
 * calls. A seed draws the same noise on every platform, and the same whatever `sigma` is.
 *
 * One object serves one thread at a time.
 */
class BLINDTURBO_API modulator
{
public:
    using samples = std::vector<std::complex<float>>;

    explicit modulator(const modulator_options& options);
    ~modulator();

    //! Each byte is one bit. The samples of the last few wait for the next call.
    samples push(const std::uint8_t* bits, std::size_t count);

    //! Ends the burst with its last symbol. A further push() starts another.
    samples finish();

    //! Noise and spurs alone, for before and between bursts. The Doppler curve goes on.
    samples noise(std::size_t count);

    //! The root mean square of the samples in a burst, from which to choose a gain.
    double rms() const;

private:
    class state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::blindturbo
