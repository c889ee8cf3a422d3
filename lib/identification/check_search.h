// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/parity_check.h"
#include "identification/search_context.h"

namespace gr::blindturbo::identification {

struct found_check {
    parity_check check; //!< its slots are right but for a common shift
    double deviations = 0;
    stretch signal;            //!< where it holds
    bool always_holds = false; //!< there, about as often as the noise allows
};

/*!
 * The few parity checks that hold best in a stream whose frames are not known yet. Short
 * blocks are summed and squared, so that neither polarity nor the slots' phase matters.
 *
 * If `randomized`, each symbol is first multiplied by the one a whole number of the
 * randomizer's periods later. That cancels it, and the sum of two codewords is another.
 */
std::vector<found_check> find_checks(const search_context& context, bool randomized);

} // namespace gr::blindturbo::identification
