// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "framing/arrangement.h"

#include <deque>

namespace gr::blindturbo {

//! A part of a stream in which there is something other than Gaussian noise.
struct heard_signal {
    std::uint64_t begin = 0;
    std::uint64_t end = 0;       //!< of its last sign of life
    bool is_certain = false;     //!< it is more than one marker, which noise may mimic
    std::uint64_t tried_to = 0;  //!< the end of the latest search for its link
    std::uint64_t closed_at = 0; //!< the end of the latest search with full effort
};

/*!
 * Finds where a stream holds a signal, at a small part of the cost of identifying it.
 * A signal shows in a known marker, or in the shape of its values: two CUSUM tests
 * compare their kurtosis and their mean size with those of Gaussian noise. Noise of
 * another kind, such as hard decisions, counts as a signal.
 */
class BLINDTURBO_API signal_watch
{
public:
    //! After so many symbols without a sign of it, a signal is over. Any frame of a
    //! standard link is shorter; more would delay the last search of a signal.
    static constexpr std::uint64_t silence = 1 << 17;

    //! Markers that are too short to stand out alone are ignored.
    void look_for(const std::vector<std::uint8_t>& marker);

    //! Forgets everything, and goes on from this place.
    void restart(std::uint64_t place);
    //! Forgets what was heard before this place.
    void forget_before(std::uint64_t place);
    //! Reads on up to `end`.
    void read(const stream_view& stream, std::uint64_t end);
    //! Adds to the signals. Calls must come in about the order of their places.
    void note(std::uint64_t begin, std::uint64_t end, bool is_certain);

    std::deque<heard_signal>& signals() { return d_signals; }
    //! The places of the markers in signals that are certain, or in `any`.
    std::vector<std::uint64_t> markers(std::uint64_t begin, std::uint64_t end,
                                       bool any = false) const;

private:
    struct cusum {
        double sum = 0;
        std::uint64_t since = 0; //!< where it last left 0
    };

    std::vector<std::size_t> sight(const stream_view& part) const;
    void test_shapes(const stream_view& stream, std::uint64_t end);
    void test_shape(const float* block);
    void note_marker(std::uint64_t place);

    std::vector<std::vector<std::uint8_t>> d_known_markers; //!< the shortest first
    std::int64_t d_start = 0;       //!< nothing before this is heard
    std::uint64_t d_sighted = 0;    //!< markers have been sought up to here
    std::uint64_t d_next = 0;       //!< of the next block whose shape is tested
    std::array<cusum, 4> d_tests{}; //!< each statistic, upwards and downwards
    std::deque<heard_signal> d_signals;
    std::deque<std::uint64_t> d_sightings;
};

} // namespace gr::blindturbo
