// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/following/link_search.h"

#include <chrono>

namespace gr::blindturbo {

enum class symbol_supply {
    flowing,
    caught_up, //!< symbols keep coming, but none waits
    paused,
    ended,
};

/*!
 * Finds the link of a stretch that the link in force does not explain. It listens for
 * signals, plans the searches, and remembers the links that they find.
 */
class BLINDTURBO_API link_finder
{
public:
    //! May add to a link that has just been identified, or refuse it by throwing.
    using found_handler = std::function<void(known_link&)>;

    //! Throws std::invalid_argument for bad hints.
    link_finder(identification_hints hints, interleaver_memory& memory,
                found_handler found);

    void remember(const known_link& link);
    void forget_links();
    //! The symbols before a hinted offset are skipped. It holds until there is a link.
    std::uint64_t first_place() const { return d_hints.offset.value_or(0); }
    //! Whether it is too short for a frame of any link that is remembered.
    bool is_too_short(const unexplained_stretch& stretch) const;

    search_schedule& schedule() { return d_schedule; }
    signal_watch& watch() { return d_schedule.watch(); }

    //! Returns whether a search is due. `symbols` are the stretch's, and some before.
    bool plan_search(const stream_view& symbols, unexplained_stretch stretch,
                     symbol_supply supply);
    const link_search* search() const { return d_search ? &*d_search : nullptr; }
    //! Whether a stream that now ends here would give a new search a quicker result.
    bool search_is_overtaken(std::uint64_t stream_end) const;
    std::optional<found_link> finish_search(search_outcome outcome);

    //! Why the latest search found nothing.
    const std::string& failure() const { return d_failure; }
    //! The last try, until there is a link; then as set. Any thread may ask.
    std::optional<identification_result> result() const { return d_result.get(); }
    void set_result(const identification_result& result) { d_result.set(result); }

private:
    using clock = std::chrono::steady_clock;

    identification_hints d_hints;
    interleaver_memory& d_memory;
    found_handler d_on_found;
    std::vector<known_link> d_links; //!< the latest first
    search_schedule d_schedule;

    std::optional<link_search> d_search;
    clock::time_point d_search_began;
    clock::time_point d_spare_time_from;
    std::string d_failure;
    guarded<std::optional<identification_result>> d_result;
};

} // namespace gr::blindturbo
