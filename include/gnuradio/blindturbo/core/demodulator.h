// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/modulation.h>
#include <gnuradio/blindturbo/core/stream_clock.h>

#include <complex>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

namespace gr::blindturbo {

//! The sample rate is needed. Each hint that is set narrows the search.
struct BLINDTURBO_API demodulator_options {
    double sample_rate = 0; //!< in hertz, as are all frequencies and rates here
    std::optional<modulation> scheme;
    std::optional<double> symbol_rate;    //!< to within 2%; a QPSK symbol holds two bits
    std::optional<double> carrier_offset; //!< roughly; it chooses among several signals

    //! Throws std::invalid_argument, naming the field at fault.
    void validate() const;
};

//! What is measured of a signal.
struct signal_parameters {
    modulation scheme = modulation::bpsk;
    double symbol_rate = 0;
    double carrier_offset = 0; //!< from the centre of the band; in audio, from 0 Hz
    double doppler_rate = 0;   //!< in hertz a second
    double subcarrier = 0;     //!< 0 if there is none
    double roll_off = 0;       //!< of root-raised-cosine pulses; 0 for rectangular ones
    double esn0_db = 0;        //!< of a whole symbol, which for QPSK is two bits
};

enum class lock_state {
    acquired, //!< the first stretch of a lock; polarity and QPSK's rotation may be new
    locked,
    lost, //!< it has no symbols, and starts where the last ones ended
};

//! A few thousand soft symbols in a row, evenly spaced in time, and how they were found.
//! The first of another kind of signal may start before the last one has ended.
struct signal_stretch {
    lock_state state = lock_state::lost;
    double start = 0;               //!< seconds from the first sample to the first symbol
    double duration = 0;            //!< in seconds
    std::uint64_t first_symbol = 0; //!< how many soft symbols came before
    std::size_t symbols = 0;        //!< soft symbols: one for each coded bit
    signal_parameters signal;       //!< during this stretch, or when last locked
    //! What demodulator::mark() was told, in soft symbols: at the first, and at changes.
    std::vector<stream_mark> marks{};
};

struct demodulator_report {
    /*!
     * If there was a lock: the kind of signal that gave most symbols, with its carrier
     * as first seen, and its Doppler rate, symbol rate and Es/N0 as means.
     */
    std::optional<signal_parameters> signal;
    std::string reason; //!< otherwise "no signal found: ", what was seen and searched
    std::uint64_t samples = 0;
    std::uint64_t bad_samples = 0; //!< NaN or infinite, and so taken as 0
    std::uint64_t symbols = 0;
    std::uint64_t locks = 0;   //!< the first, and one more for each reacquisition
    double locked_seconds = 0; //!< the time that the stretches cover
    double held_seconds = 0;   //!< of the latest samples, which wait for more
};

/*!
 * Samples of a receiver in; soft symbols out, one for each coded bit, with a mean square
 * near 1. It finds the signal, its modulation, carrier, subcarrier, pulse and clock, and
 * follows them. The result does not depend on how the samples are divided among calls.
 *
 * Samples are held until a signal is found in them, 2^24 at most, so that its first
 * symbols are not lost. Symbols then come a block late: two seconds, within 2^11 to 2^16
 * symbols, or for a weak signal up to 2^18. Where there is no signal, none come, but for
 * some noise on either side of one and through a short fade.
 *
 * The polarity is unknown. QPSK and OQPSK come as I, Q, I, Q from an even place, in any
 * rotation or mirror image. The receiver settles both by the marker or the code.
 *
 * One object serves one thread at a time.
 */
class BLINDTURBO_API demodulator
{
public:
    //! `symbols` is valid only during the call. It may throw, which ends the stream.
    using stretch_handler =
        std::function<void(const signal_stretch& stretch, const float* symbols)>;

    demodulator(const demodulator_options& options, stretch_handler handler);
    ~demodulator();

    void push(const std::complex<float>* samples, std::size_t count);
    //! Real samples, such as a receiver's audio. A stream has one kind or the other.
    void push(const float* samples, std::size_t count);
    /*!
     * The time, rate or frequency at a sample that has not been pushed yet. The first
     * rate stands for the options' sample rate, since a resampler leaves it as it was,
     * and later ones count in proportion. It throws as stream_clock::add() does.
     */
    void mark(const stream_mark& mark);
    //! For a source that pauses: delivers the signal that is held. More samples may
    //! follow, and the symbols beside the pause are then a little noisier.
    void flush();
    //! Delivers what is held. After this or any exception, input throws std::logic_error.
    void finish();

    demodulator_report report() const;

private:
    class state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::blindturbo
