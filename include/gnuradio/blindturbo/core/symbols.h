// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <complex>
#include <memory>
#include <optional>
#include <vector>

//! \file Complex samples at one a symbol, as another program's demodulator writes them.
namespace gr::blindturbo {

struct constellation {
    unsigned bits = 1; //!< in a symbol: 1 for BPSK, and 2 for QPSK
    double angle = 0;  //!< radians from I to the first bit's axis; the second's is across
};

/*!
 * Turns complex symbols into soft symbols: one for each of BPSK, on any fixed axis, and
 * two for each of QPSK, at any fixed angle. BPSK on I gives exactly the values of I.
 * Polarity and iq_arrangement are left to the receiver. The result does not depend on how
 * the symbols are divided among calls.
 *
 * Symbols are held until their constellation shows, which takes 4096 of them, and more in
 * heavy noise. It is then kept for good. No more than 2^18 are held: older ones, like
 * those of a stream that never shows a constellation, give I alone.
 */
class BLINDTURBO_API symbol_demapper
{
public:
    symbol_demapper();
    ~symbol_demapper();

    //! Returns the soft symbols that are ready.
    std::vector<float> push(const std::complex<float>* symbols, std::size_t count);
    //! Settles for less proof, and returns the soft symbols of all that is held.
    std::vector<float> finish();

    std::optional<constellation> found() const;

private:
    class state;
    std::unique_ptr<state> d_state;
};

enum class sample_kind {
    unknown,     //!< white noise, or too few samples to tell
    symbols,     //!< a fixed constellation, in which neighbours are uncorrelated
    oversampled, //!< a coloured spectrum or a tone: a recording to demodulate
};

//! Clean symbols show in a few hundred samples, and those at σ=1.6 in about 40,000.
BLINDTURBO_API sample_kind classify_samples(const std::complex<float>* samples,
                                            std::size_t count);

} // namespace gr::blindturbo
