// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/recovery.h>

namespace gr::blindturbo {

//! Throws std::invalid_argument for a punctured code or bad thresholds.
void validate_paper_request(const turbo_code& code, const recovery_options& options);

//! Tillich iterations with the published stopping rule, for a valid request with frames.
recovery_result recover_as_published(const turbo_code& code, frames_view frames,
                                     const recovery_options& options,
                                     const progress_callback& progress);

} // namespace gr::blindturbo
