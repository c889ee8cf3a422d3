// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/search_context.h"

namespace gr::blindturbo::demodulation {

//! Something that stood out of the spectrum, and was not a signal that could be locked.
struct refuted_feature : feature {
    bool is_bare_carrier = false;

    //! Whether a user is more likely to mean this one than `other`.
    bool outweighs(const refuted_feature& other) const;
};

struct search_result {
    std::optional<found_signal> found;
    refuted_feature refuted; //!< otherwise the most prominent; its power is 0 if none
};

/*!
 * Tries each feature as a residual carrier, and then each hump as a signal without one.
 * If `thorough`, the whole passband is tried too, for a signal too wide to show a hump.
 */
search_result search_signal(const series_view& samples, const spectrum_features& features,
                            const search_hints& hints, bool thorough);

} // namespace gr::blindturbo::demodulation
