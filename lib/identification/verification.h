// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/search_context.h"

//! The last word on a proposed code: nothing is reported as found unless it passes here.
namespace gr::blindturbo::identification {

struct verified_code {
    turbo_code code;
    recovery_result recovery;
    std::string failure; //!< empty if the code is right
};

/*!
 * Recovers the interleaver with `code`, and checks every symbol of the decoded frames.
 * The result may name another of `rivals`, which include `code`, if its tails fit better.
 */
verified_code verify_code(const search_context& context, frames_view frames,
                          const turbo_code& code, const std::vector<turbo_code>& rivals);

/*!
 * The same for frames that show a standard interleaver. If they are few and all decode
 * with it, that is proof enough: recovery would weigh each entry on too little evidence.
 */
verified_code verify_standard(const search_context& context, frames_view frames,
                              const turbo_code& code,
                              const structured_interleaver& standard);

/*!
 * Whether the frames are of `code`, but that 0 is sent in place of the information bits
 * that empty the encoders. No turbo_code describes that, and one with a larger K and no
 * tail comes near enough to pass verify_code().
 */
bool has_blank_tail(const search_context& context, frames_view frames,
                    const turbo_code& code);

} // namespace gr::blindturbo::identification
