// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/check_search.h"
#include "identification/second_encoder.h"

//! The sentences of the report.
namespace gr::blindturbo::identification {

std::string describe(const found_check& found, bool randomized);
std::string describe(const half_code& half);
std::string describe(const second_encoder& second);
std::string describe_ending(const turbo_code& code, const framing& format);
std::string describe(const recovery_result& recovery);

//! The preset that equals `code`, or an empty name.
std::string preset_name(const turbo_code& code, const recovery_result& recovery);

} // namespace gr::blindturbo::identification
