// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/event_log.h"

#include <gnuradio/blindturbo/core/frames.h>

#include <cstdint>
#include <deque>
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
};

/*!
 * Where every stage holds its frames: in order of arrival, in slabs that a decoder takes
 * whole. Slabs that do not fit in memory go to a temporary file. One thread may push
 * while another reads and pops.
 */
class BLINDTURBO_API frame_spool
{
public:
    frame_spool(std::size_t frame_length, std::size_t memory_bytes,
                std::uint64_t disk_bytes, event_log& events);
    ~frame_spool();

    //! False if there is no room.
    bool push(const float* frame, frame_label label);

    //! The oldest frames that lie back to back. They stay valid until they are popped.
    frames_view front();
    frame_label label(std::size_t position) const;
    void pop(std::size_t frames);

    std::size_t size() const;
    std::uint64_t bytes() const
    {
        return std::uint64_t{ size() } * d_length * sizeof(float);
    }
    std::size_t frame_length() const { return d_length; }
    std::size_t slab_frames() const { return d_slab_frames; }
    std::size_t memory_frames() const { return d_memory_slabs * d_slab_frames; }
    bool full() const;

private:
    struct slab {
        std::unique_ptr<float[]> symbols; //!< null while it is on disk
        std::size_t filled = 0;
        std::size_t disk_slot = 0;
    };

    std::size_t slab_bytes() const { return d_slab_frames * d_length * sizeof(float); }
    std::size_t slabs_on_disk() const { return d_disk_slots - d_free_slots.size(); }
    bool lacks_room() const;
    std::unique_ptr<float[]> allocate();
    bool spill(slab& newest);

    event_log& d_events;
    std::size_t d_length;
    std::size_t d_slab_frames;
    std::size_t d_memory_slabs;
    std::size_t d_disk_slabs;

    //! Recursive, since the handler of an event may ask how many frames are held.
    mutable std::recursive_mutex d_mutex;
    std::deque<slab> d_slabs;
    std::deque<frame_label> d_labels;
    std::size_t d_popped = 0; //!< from the first slab
    std::unique_ptr<float[]> d_spare;
    int d_file = -1;
    std::size_t d_disk_slots = 0;
    std::vector<std::size_t> d_free_slots;
};

} // namespace gr::blindturbo
