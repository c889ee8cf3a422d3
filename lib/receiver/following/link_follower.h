// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/following/held_stream.h"
#include "receiver/following/link_finder.h"
#include "receiver/following/link_reader.h"
#include "receiver/framing_stage.h"

namespace gr::blindturbo {

/*!
 * The automatic mode: finds the link that each part of a stream belongs to, and gives its
 * frames to a framing_stage, in order.
 *
 * The stream is read as the link in force. Whatever lies between the frames that are
 * confirmed as that link's is *unexplained*, and is held while it is searched for another
 * link. The first stretch, before any link is known, is no different. When a link is
 * found, the stream is read again from its first frame. A stretch in which none is found
 * is given up: frames that were cut from it go on, to fail, and other markers in it are
 * counted as unidentified.
 *
 * The caller gives it symbols with hold(), and calls advance() until that returns false.
 * If a search is then due, it runs that, on any thread, and carries on.
 */
class BLINDTURBO_API link_follower
{
public:
    using supply = symbol_supply;

    //! Throws std::invalid_argument for bad hints.
    link_follower(identification_hints hints, framing_stage& output,
                  std::shared_ptr<interleaver_memory> memory, event_log& events,
                  link_finder::found_handler found = {});
    //! Before the first symbol: the link to expect, which `output` has been told of.
    void start_from(const known_link& link);

    //! A source that cannot wait may go past room(). What then finds no place is lost.
    void hold(const float* symbols, std::size_t count);
    std::size_t room() const { return d_stream.room(); }

    //! A short piece of work. False if it needs more symbols, or a search.
    bool advance(supply symbols);
    //! The search that advance() waits for, or null. Until it is finished, nothing but
    //! hold() may change this object.
    const link_search* search() const { return d_finder.search(); }
    //! Whether so much has come since the search began that a new one would be quicker.
    bool search_is_overtaken() const
    {
        return d_finder.search_is_overtaken(d_stream.end());
    }
    void finish_search(search_outcome outcome);
    //! Once advance(ended) has nothing left to do. Later symbols start a new stream.
    void finish();

    //! Forgets all links, and identifies the one in force anew. Its frames wait for that.
    void reset();
    //! Once there is a link, every frame is passed on as one of that.
    void keep_first_link() { d_follows_changes = false; }

    //! Frames that were heard, and have not been passed on.
    std::size_t held();
    //! The length of the signals that wait for a link, for those that have no marker.
    std::uint64_t unexplained_symbols();
    //! That of the link in force, or else the last try. Any thread may ask.
    std::optional<identification_result> result() const { return d_finder.result(); }

private:
    void begin_stream();
    bool pass_on_frames();
    bool read_on(supply symbols);
    void take_up(const known_link& link);

    unexplained_stretch unexplained() const;
    bool is_a_fade(const unexplained_stretch& stretch) const;
    std::uint64_t earliest_needed() const;
    bool plan_search(const unexplained_stretch& stretch, supply symbols);

    bool make_room(const unexplained_stretch& stretch);
    void give_up(const unexplained_stretch& stretch);
    std::vector<std::uint64_t> markers_in(const unexplained_stretch& stretch);
    std::size_t uncut_markers(const unexplained_stretch& stretch);
    void report_unidentified(const unexplained_stretch& stretch, std::size_t frames);
    void report_lost_signal(const unexplained_stretch& stretch, std::uint64_t kept);
    void count_overflow();

    framing_stage& d_output;
    std::shared_ptr<interleaver_memory> d_memory;
    event_log& d_events;
    bool d_follows_changes = true;

    held_stream d_stream;
    std::uint64_t d_overflow = 0; //!< symbols that it lost, not yet counted as frames
    std::optional<link_reader> d_reader; //!< of the link in force
    link_finder d_finder;
    std::optional<found_link> d_next_link; //!< waits for the stretch before it

    // Places in the stream.
    std::uint64_t d_explained = 0; //!< all before it is passed on or given up
    std::uint64_t d_read = 0;      //!< by the reader, if there is one
    std::uint64_t d_flushed = 0;   //!< where that was last told of a pause
    //! Of the last frame passed on, unless it was of another link.
    std::optional<std::uint64_t> d_last_end;
    bool d_has_ended = false; //!< the reader has been told so
};

} // namespace gr::blindturbo
