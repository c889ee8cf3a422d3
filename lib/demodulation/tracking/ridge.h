// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/series.h"

namespace gr::blindturbo::demodulation {

//! A stretch of a spectrogram in which a line goes on without a jump.
struct ridge_run {
    std::size_t first_segment = 0;
    std::vector<double> frequencies; //!< for each segment, in turns a value
};

//! Segment n has its middle at value n · segment_length / 2.
struct ridge {
    std::size_t segment_length = 0;
    std::vector<ridge_run> runs; //!< in order; none if there is only noise
    double score = 0;            //!< about a log-likelihood ratio against noise

    //! Whether there is a line, and it stands well clear of the noise in each segment.
    bool is_clear() const;
};

/*!
 * Finds the strongest spectral line, whose frequency may drift, jump, and be absent at
 * times. Viterbi's algorithm finds the best path through a spectrogram. Long segments
 * show a weak line and short ones a fast drift, so several lengths are tried.
 */
ridge find_ridge(const series_view& values);

//! The same with one length of segment, a power of two from 32 on.
ridge find_ridge(const series_view& values, std::size_t segment_length);

} // namespace gr::blindturbo::demodulation
