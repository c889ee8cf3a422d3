// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/recovery.h>

//! What every way into recovery shares: checks of a request, and forms of a result.
namespace gr::blindturbo {

//! Throws std::invalid_argument, naming what is wrong.
void validate_request(const turbo_code& code, const recovery_options& options);
void validate_frames(const turbo_code& code, frames_view frames);

//! Runs `work`, turns a cancel into a result, and fills in `seconds`.
recovery_result timed(const turbo_code& code,
                      const std::function<recovery_result()>& work);

recovery_result stopped_result(const turbo_code& code, const std::string& reason);

//! The rule for success: of a permutation that fits, at most a tenth is ambiguous.
constexpr bool few_enough_ambiguous(std::size_t ambiguous, std::size_t bits)
{
    return 10 * ambiguous <= bits;
}

//! By that rule, sets `success`, `status` and `reason` where the permutation fits.
void judge_ambiguity(recovery_result& result);

/*!
 * The result for a permutation that is taken on trust, as from a file. `ambiguous` comes
 * out sorted and without repeats. Throws std::invalid_argument if either is not valid.
 */
BLINDTURBO_API recovery_result assumed_result(const turbo_code& code,
                                              const permutation& entries,
                                              const std::vector<std::int32_t>& ambiguous);

} // namespace gr::blindturbo
