// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/following/signal_watch.h"

#include <optional>

namespace gr::blindturbo {

//! A part of the stream that no link explains.
struct unexplained_stretch {
    std::uint64_t begin = 0;
    std::uint64_t end = 0;
    bool is_closed = false; //!< no more symbols will join it
    bool is_gap = false;    //!< it is closed by a frame of the link in force
    //! While it is open, a shorter signal may yet turn out to be of the link in force.
    std::uint64_t patience = 0;
    //! Once it is closed, a shorter signal with no marker is not worth a search.
    std::uint64_t least_unmarked = 0;
};

//! The symbols in which to look for a link.
struct search_span {
    std::uint64_t begin = 0;
    std::uint64_t end = 0;
    std::uint64_t tried_to = 0; //!< a span that ended here has been searched before
    bool is_last_try = false;
};

/*!
 * Says when and where to search for a link, so that a signal is acquired soon after it
 * starts, however long the wait before it, and all searches cost a few times the last.
 *
 * Each signal is searched when its length has doubled, and once more when it is over.
 * Signals with markers are also searched together, as they may be bursts of one link. In
 * time to spare, the latest symbols are searched alone: a signal may have grown stronger,
 * or begun in noise that is not Gaussian.
 */
class BLINDTURBO_API search_schedule
{
public:
    signal_watch& watch() { return d_watch; }
    const signal_watch& watch() const { return d_watch; }
    void restart(std::uint64_t place);
    void forget_before(std::uint64_t place);

    //! The next search that must be made. It then counts as made.
    std::optional<search_span> due(const unexplained_stretch& stretch);
    //! Likewise one for spare time. If the stream `has_paused`, any new symbol earns one.
    std::optional<search_span> spare(const unexplained_stretch& stretch, bool has_paused);

private:
    std::optional<search_span> all_bursts(const unexplained_stretch& stretch);

    signal_watch d_watch;
    std::size_t d_markers_tried = 0; //!< in the latest search of all bursts
    std::array<std::uint64_t, 4> d_spare_tried_to{}; //!< for each length
};

} // namespace gr::blindturbo
