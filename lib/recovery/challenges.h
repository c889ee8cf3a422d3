// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/beliefs.h"

namespace gr::blindturbo {

using step_pair = std::array<std::int32_t, 2>;

/*!
 * A short or unlucky code can bend each frame to a nearby codeword and so hide a wrong
 * entry. These are the exchanges that looked best before the messages had hardened, among
 * the `open` steps and but for those that `is_settled` passes over.
 */
std::vector<step_pair>
likeliest_exchanges(workbench& bench, const beliefs& source, const permutation& entries,
                    const std::vector<std::int32_t>& open,
                    const std::function<bool(step_pair)>& is_settled);

//! What an exchange loses, in nats, when the frames are decoded afresh with it.
float loss_by_decoding(workbench& bench, const beliefs& source, permutation entries,
                       step_pair steps);

} // namespace gr::blindturbo
