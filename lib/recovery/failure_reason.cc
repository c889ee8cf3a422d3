// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/best_method.h"

#include <iomanip>
#include <sstream>

namespace gr::blindturbo {

void explain_failure(const frame_survey& survey, const search_prospects& prospects,
                     const std::optional<tested_permutation>& found,
                     recovery_result& result)
{
    const std::size_t count = survey.frames.size();
    std::ostringstream text;
    text << std::fixed << std::setprecision(2);
    if (count == 0) {
        text << "there is no signal: every symbol is zero, NaN or infinite";
    } else if (!prospects.searchable) {
        text << "only a standard interleaver can be recognised, and none was: a search "
                "needs a parity of encoder 2 at every step or every other step that "
                "shows all its inputs";
    } else if (found && found->misfit) {
        text << "a permutation decodes these frames, but a symbol does not follow the "
                "code: it is symbol "
             << *found->misfit << " of the frame; check K, the tail and the alignment";
    } else if (!survey.encoder_seen) {
        text << "encoder 1's parities do not fit these frames: they are noise (sigma "
             << survey.sigma << "), or the code, K, alignment or randomizer is wrong";
    } else {
        // Where the estimate has proved too low, ask for half as many again.
        result.frames_needed = std::max(prospects.needed, count + count / 2 + 1);
        if (found)
            text << "a permutation was found, but most frames do not decode with it";
        else if (prospects.too_alike)
            text << "these frames are too few or too much alike to tell the positions "
                    "apart";
        else
            text << "the search lost track: it stopped after " << result.iterations
                 << " positions";
        text << "; at sigma " << survey.sigma << " this code needs about "
             << prospects.needed << " frames that differ, and " << count
             << " were usable";
        if (count > 2 * prospects.needed && !prospects.too_alike)
            text << ", so check K and encoder 2's polynomials";
    }
    result.reason = text.str();
}

} // namespace gr::blindturbo
