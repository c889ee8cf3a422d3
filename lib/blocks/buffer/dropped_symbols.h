// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/known_link.h"
#include "support/guarded.h"

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <map>
#include <optional>

namespace gr::blindturbo {

/*!
 * Counts the frames that were among the symbols which GNU Radio dropped at a lock().
 *
 * Framing cannot: it never sees those symbols, and so counts only the frames that would
 * fit in what is left of the gap. Symbols and frames may be noted by different threads.
 */
class dropped_symbols
{
public:
    //! They belonged just before this place in the stream.
    void add(std::uint64_t place, std::uint64_t count)
    {
        d_pending.update([&](counts_by_place& all) { all[place] += count; });
    }

    //! For each frame in turn, with its first symbol after the marker.
    void note_frame(std::uint64_t offset, const known_link& link)
    {
        const std::size_t period = link.period();
        const std::uint64_t start =
            offset - std::min<std::uint64_t>(offset, link.format.marker.size());
        const std::uint64_t distance = d_last_start ? start - *d_last_start : period;
        const auto frames_within = [period](std::uint64_t symbols) {
            return std::max<std::uint64_t>(1, (symbols + period / 2) / period);
        };
        d_frames += frames_within(distance + take_up_to(start)) - frames_within(distance);
        d_last_start = start;
    }

    //! After the last frame of a stream.
    void finish(const known_link& link)
    {
        d_frames += take_up_to(UINT64_MAX) / link.period();
        d_last_start.reset();
    }

    std::uint64_t frames() const { return d_frames; }

private:
    using counts_by_place = std::map<std::uint64_t, std::uint64_t>;

    std::uint64_t take_up_to(std::uint64_t place)
    {
        return d_pending.update([&](counts_by_place& all) {
            std::uint64_t count = 0;
            while (!all.empty() && all.begin()->first <= place)
                count += all.extract(all.begin()).mapped();
            return count;
        });
    }

    guarded<counts_by_place> d_pending;
    std::optional<std::uint64_t> d_last_start;
    std::atomic<std::uint64_t> d_frames{ 0 };
};

} // namespace gr::blindturbo
