// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <cstdint>
#include <deque>
#include <optional>

namespace gr::blindturbo {

//! In two parts, as GNU Radio's `rx_time` is: one double cannot hold nanoseconds.
struct BLINDTURBO_API timestamp {
    std::uint64_t seconds = 0;
    double fraction = 0; //!< from 0 up to 1

    //! So many seconds later, or earlier. Empty if that is before 0 or out of range.
    std::optional<timestamp> plus(double interval) const;
};

//! What is known at one place of a stream. Whatever is empty carries on from before.
struct stream_mark {
    std::uint64_t place = 0; //!< how many items came before
    std::optional<timestamp> time{};
    std::optional<double> rate{};      //!< items a second
    std::optional<double> frequency{}; //!< in hertz
};

//! Gives the time and frequency of any place in a stream, from marks here and there.
class BLINDTURBO_API stream_clock
{
public:
    /*!
     * Marks come in the order of their places. Throws std::invalid_argument for one that
     * does not, for a rate that is not positive, or for a value that is not finite.
     */
    void add(const stream_mark& mark);
    //! Without a rate, only a marked place has a time.
    stream_mark at(std::uint64_t place) const;
    //! No earlier place will be asked for.
    void forget_before(std::uint64_t place);

private:
    std::deque<stream_mark> d_marks; //!< each with all that is known at its place
};

} // namespace gr::blindturbo
