// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/signal_search.h"

#include <array>

namespace gr::blindturbo::demodulation {

//! The longest search. It holds enough symbols at Es/N0 = −7.5 dB, up to about a thousand
//! samples each.
constexpr std::size_t max_search_samples = std::size_t{ 1 } << 24;

//! Whether more samples will come.
enum class supply {
    flowing,
    paused, //!< perhaps, but what is held should not wait for them
    ended,
};

/*!
 * Decides which samples are searched. Windows of several lengths follow each other
 * through the stream: short ones find a strong signal soon and a burst at all, and long
 * ones a weak or narrow signal. So the delay depends on the signal, and not on how much
 * noise came before it.
 */
class search_schedule
{
public:
    //! No window is tried twice, nor one that starts before `time`.
    void start_at(double time);

    /*!
     * Tries the windows that `samples` complete, until one has a signal. At the end of
     * the stream, windows of every length are tried on what is left, and at a pause those
     * that it takes to cover the samples since the last pause.
     */
    std::optional<found_signal> run(const series_view& samples, const search_hints& hints,
                                    supply more);

    //! The shortest windows have covered the samples up to this time.
    double searched() const;

    //! The most prominent of all that was not a signal.
    const refuted_feature& refuted() const { return d_refuted; }

private:
    struct scale {
        double next_end = 0;
        spectrum_features last_searched;
        std::size_t restless_windows = 0; //!< in a row, each with something new
    };

    std::optional<found_signal> search(const series_view& window, scale& state,
                                       const search_hints& hints, bool thorough);

    //! Each is four times as long as the one before. Closer ones would find a signal a
    //! little sooner, and make noise dearer: every scale transforms every sample.
    std::array<scale, 5> d_scales;
    double d_start = -1;
    double d_paused_at = 0;
    bool d_ended = false;
    refuted_feature d_refuted;
};

} // namespace gr::blindturbo::demodulation
