// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/search_context.h"

namespace gr::blindturbo::identification {

//! Throws std::invalid_argument, naming the hint at fault.
void validate_hints(const identification_hints& hints);

//! If the hints fix the frames' length and offset, each polarity and randomizer left.
std::vector<alignment> hinted_alignments(const search_context& context);

} // namespace gr::blindturbo::identification
