// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/frames.h>

#include <any>
#include <chrono>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

namespace gr::blindturbo {

struct frame_label {
    std::uint64_t index = 0;
    bool ends_batch = false;
    std::chrono::steady_clock::time_point arrival;
    std::any metadata;
};

/*!
 * Frames in order of arrival, in slabs that the core takes whole. Slabs that do not fit
 * in memory go to a temporary file. One thread may push while another reads and pops.
 */
class frame_queue
{
public:
    frame_queue(std::size_t frame_length, std::size_t memory_bytes,
                std::uint64_t disk_bytes);
    ~frame_queue();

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
    std::size_t slab_frames() const { return d_slab_frames; }
    std::size_t memory_frames() const { return d_memory_slabs * d_slab_frames; }
    bool full() const;

    //! Why the temporary file could not be written, once; otherwise empty.
    std::string take_warning();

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

    std::size_t d_length;
    std::size_t d_slab_frames;
    std::size_t d_memory_slabs;
    std::size_t d_disk_slabs;

    mutable std::mutex d_mutex;
    std::deque<slab> d_slabs;
    std::deque<frame_label> d_labels;
    std::size_t d_popped = 0; //!< from the first slab
    std::unique_ptr<float[]> d_spare;
    int d_file = -1;
    std::size_t d_disk_slots = 0;
    std::vector<std::size_t> d_free_slots;
    std::string d_warning;
};

} // namespace gr::blindturbo
