// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/event_log.h"
#include "receiver/known_link.h"

#include <gnuradio/blindturbo/core/frames.h>

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

namespace gr::blindturbo {

//! What travels with a frame's symbols.
struct frame_label {
    std::uint64_t index = 0;
    std::optional<std::uint64_t> symbol_offset; //!< if it was cut from a stream
    bool inverted = false;                      //!< it came upside down, and was turned
    bool ends_batch = false;
    double arrival = 0;             //!< in seconds, on the clock of whoever holds it
    std::shared_ptr<void> metadata; //!< the caller's, handed back untouched
    std::shared_ptr<const known_link> link; //!< null if it can only be the holder's own
    stream_mark stamp;                      //!< at its first symbol
};

/*!
 * Where every stage holds its frames: in order of arrival, in slabs that a decoder takes
 * whole. A slab's frames are of one link. Slabs that do not fit in memory go to a
 * temporary file. One thread may push while another reads and pops.
 */
class BLINDTURBO_API frame_spool
{
public:
    frame_spool(std::size_t memory_bytes, std::uint64_t disk_bytes, event_log& events);
    ~frame_spool();

    //! False if there is no room.
    bool push(const float* frame, std::size_t length, frame_label label);

    //! The oldest frames that lie back to back. They stay valid until they are popped.
    frames_view front();
    frame_label label(std::size_t position) const;
    void pop(std::size_t frames);

    std::size_t size() const;
    std::uint64_t bytes() const;
    // These two are for frames as long as the latest.
    std::size_t slab_frames() const;
    std::size_t memory_frames() const;
    bool full() const;

private:
    struct slab {
        std::unique_ptr<float[]> symbols; //!< null while it is on disk
        std::size_t length = 0;           //!< of a frame
        std::size_t capacity = 0;         //!< in frames, as is the next
        std::size_t filled = 0;
        std::uint64_t disk_offset = 0;

        std::size_t bytes() const { return capacity * length * sizeof(float); }
    };

    slab empty_slab(std::size_t length) const;
    bool fits_in_memory(const slab& next) const;
    bool fits_on_disk(const slab& newest) const;
    void allocate(slab& empty);
    void release(slab& used);
    bool spill(slab& newest);

    event_log& d_events;
    std::size_t d_memory_limit;
    std::uint64_t d_disk_limit;

    //! Recursive, since the handler of an event may ask how many frames are held.
    mutable std::recursive_mutex d_mutex;
    std::deque<slab> d_slabs;
    std::deque<frame_label> d_labels;
    std::size_t d_length = 1; //!< of the latest frame
    std::size_t d_popped = 0; //!< from the first slab
    std::uint64_t d_symbols = 0;
    bool d_has_refused = false; //!< a frame, since the last pop()

    std::size_t d_slabs_in_memory = 0;
    std::size_t d_memory_used = 0;
    slab d_spare;
    int d_file = -1;
    std::uint64_t d_file_bytes = 0;
    std::multimap<std::size_t, std::uint64_t> d_holes; //!< offsets in the file, by size
};

} // namespace gr::blindturbo
