// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/series.h"

#include <optional>

namespace gr::blindturbo::demodulation {

/*!
 * A spectral line: a carrier, the square or fourth power of a signal without one, or a
 * symbol clock. Where it is absent, its phase goes on as it was going.
 */
struct spectral_line {
    std::vector<interval>
        runs;           //!< when it is there, in order, with a margin; never empty
    interval strongest; //!< the run in which it has the most energy
    double snr = 0;     //!< its power over the noise's density, for each sample

    double start = 0; //!< the time of the first of `phases`
    double step = 1;
    std::vector<double> phases; //!< two or more

    double phase(double time) const;
};

/*!
 * Finds the strongest line and its phase, from the values on both sides of each moment.
 * A loop knows only the past, and at the same noise it slips far more often.
 */
std::optional<spectral_line> track_line(series values);

/*!
 * The same for a line whose drift is not known, in values about a symbol apart. If it is
 * not clear, a range of drifts is taken out in turn, since a weak line that drifts fast
 * is lost in short segments and smeared in long ones.
 */
std::optional<spectral_line> seek_line(series values);

} // namespace gr::blindturbo::demodulation
