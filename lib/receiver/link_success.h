// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/receiver.h>

namespace gr::blindturbo {

//! The one rule for a link's success. Empty if the counts in `report` meet it.
std::string reason_for_failure(const receiver_report& report,
                               const receiver_options& options, receiver_goal goal);

} // namespace gr::blindturbo
