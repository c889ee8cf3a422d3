// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/transfer.h"

#include <gnuradio/blindturbo/core/identification.h>

namespace gr::blindturbo::identification {

//! Symbols from `begin` up to `end`.
struct stretch {
    std::size_t begin = 0;
    std::size_t end = 0;

    std::size_t size() const { return end - begin; }
};

//! Thrown through the search when the progress callback says to stop.
struct cancellation {
};

//! What every stage of the search reads.
struct search_context {
    const float* symbols;
    std::size_t count;
    const identification_hints& hints;
    const progress_callback& progress;

    void report(const char* stage, std::size_t done, std::size_t total) const
    {
        if (progress && !progress({ stage, done, total }))
            throw cancellation();
    }

    //! Whether a hint leaves `value` open.
    template <typename T>
    static bool allows(const std::optional<T>& hint, const T& value)
    {
        return !hint || *hint == value;
    }
};

//! A guess at where the frames are.
struct alignment {
    framing format;                //!< `offset` is less than the period
    std::size_t period = 0;        //!< marker included
    stretch signal;                //!< where frames are believed to be sent
    bool ends_with_signal = false; //!< frames after `signal` are to be left out
    std::size_t stride = 0;        //!< symbols in a period of the pattern; 0 if not known
    std::vector<std::string> evidence;

    std::size_t frame_length() const { return period - format.marker.size(); }
};

//! The periods that are left by the hints, and by this many symbols in a bit time.
stretch possible_periods(const identification_hints& hints, stretch widths);

//! A measure of evidence in words, such as "12 standard deviations".
std::string deviations_text(double deviations);

} // namespace gr::blindturbo::identification
