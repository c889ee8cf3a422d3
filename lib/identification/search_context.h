// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "framing/arrangement.h"

#include <gnuradio/blindturbo/core/identification.h>

#include <cmath>

namespace gr::blindturbo::identification {

//! The symbols in one trellis step that the search covers. Each is called a slot.
constexpr unsigned min_width = 2;
constexpr unsigned max_width = 6;
//! Above the longest CCSDS frame. The work grows with its square; giving K lifts it.
constexpr std::size_t max_blind_period = std::size_t{ 1 } << 16;

//! From `begin` up to, but not including, `end`.
struct interval {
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
    //! If the symbols are LLRs, the noise that they were made for.
    std::optional<double> assumed_sigma{};

    stream_view stream() const
    {
        return { symbols, 0, static_cast<std::int64_t>(count) };
    }

    void report(const char* stage, std::size_t done, std::size_t total) const
    {
        if (progress && !progress({ stage, done, total }))
            throw cancellation();
    }
};

//! A guess at where the frames are: what framing/ finds, and encoders/ starts from.
struct alignment {
    framing format;                //!< `offset` is less than the period
    std::size_t period = 0;        //!< marker included
    interval signal;               //!< where frames are believed to be sent
    std::size_t stride = 0;        //!< of the parity check that showed it, if one did
    bool ends_with_signal = false; //!< frames after `signal` are to be left out
    std::vector<std::string> evidence = {};
    //! If markers show that the frames slip or turn: where each is, and how it came.
    std::vector<frame_position> frames = {};

    std::size_t frame_length() const { return period - format.marker.size(); }
};

inline std::string deviations_text(double deviations)
{
    return std::to_string(std::lround(deviations)) + " standard deviations";
}

} // namespace gr::blindturbo::identification
