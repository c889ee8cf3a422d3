// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/workbench.h"

namespace gr::blindturbo {

//! Throws std::invalid_argument, naming what is wrong.
void validate_request(const turbo_code& code, const recovery_options& options);
void validate_frames(const turbo_code& code, frames_view frames);

//! Runs `work`, turns a cancel into a result, and fills in `seconds`.
recovery_result timed(const turbo_code& code,
                      const std::function<recovery_result()>& work);

recovery_result stopped_result(const turbo_code& code, const std::string& reason);

} // namespace gr::blindturbo
