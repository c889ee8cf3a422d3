// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/identification.h>

//! What a receiver needs of identification, beside identify(), to follow a long stream.
namespace gr::blindturbo::identification {

//! The hinted marker, or else those of CCSDS.
std::vector<std::vector<std::uint8_t>> known_markers(const identification_hints& hints);

/*!
 * The places, in no order, where the marker stands `level` deviations out of the noise,
 * in either polarity and any arrangement.
 */
std::vector<std::size_t> sight_marker(const float* symbols, std::size_t count,
                                      const std::vector<std::uint8_t>& marker,
                                      double level);

/*!
 * identify() for the part of a stream that begins at the even place `first`. Offsets, in
 * the hints and in the result, count from the start of the stream.
 */
identification_result identify_part(const float* symbols, std::size_t count,
                                    std::uint64_t first, identification_hints hints,
                                    const progress_callback& progress);

} // namespace gr::blindturbo::identification
