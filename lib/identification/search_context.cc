// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/search_context.h"

#include <algorithm>

namespace gr::blindturbo::identification {

std::vector<frame_position> alignment::frames_in_signal() const
{
    std::vector<frame_position> found;
    if (!frames.empty()) {
        // The length may be an estimate, so the last frame need not be quite whole.
        std::copy_if(frames.begin(), frames.end(), std::back_inserter(found),
                     [&](const frame_position& frame) {
                         return frame.symbol + frame_length() / 2 <= signal.end;
                     });
        return found;
    }
    for (auto start =
             signal.begin + (format.offset + period - signal.begin % period) % period;
         start + period <= signal.end; start += period)
        found.push_back(
            { start + format.marker.size(), format.inverted, 0, 0, format.arrangement });
    return found;
}

void alignment::list_frames(std::vector<frame_position> listed, std::size_t count)
{
    frames = std::move(listed);
    signal = { frames.front().symbol - format.marker.size(),
               std::min<std::size_t>(frames.back().symbol + frame_length(), count) };
}

alignment alignment::with_frame_length(std::size_t length) const
{
    alignment resized = *this;
    if (length != frame_length() && frames.empty())
        resized.frames = frames_in_signal();
    resized.period = format.marker.size() + length;
    return resized;
}

} // namespace gr::blindturbo::identification
