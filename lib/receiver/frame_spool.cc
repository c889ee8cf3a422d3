// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/frame_spool.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <system_error>
#include <utility>

namespace gr::blindturbo {

namespace {

// A slab fills every lane of the decoder, if that takes no more than max_slab_bytes.
// Short frames get more, up to usual_slab_bytes, so that each call has work enough.
constexpr std::size_t decoder_lanes = 64;
constexpr std::size_t usual_slab_bytes = std::size_t{ 4 } << 20;
constexpr std::size_t max_slab_bytes = std::size_t{ 16 } << 20;
// One is read, one is written, and one is ready between them.
constexpr std::size_t min_memory_slabs = 3;
// Labels stay in memory, so that short frames need a limit of their own.
constexpr std::size_t max_frames = std::size_t{ 1 } << 18;

std::size_t frames_per_slab(std::size_t frame_bytes, std::size_t memory_bytes)
{
    const std::size_t fitting =
        std::min(max_slab_bytes, memory_bytes / min_memory_slabs) / frame_bytes;
    std::size_t frames = 1;
    while (2 * frames <= fitting &&
           (frames < decoder_lanes || 2 * frames * frame_bytes <= usual_slab_bytes))
        frames *= 2;
    return frames;
}

std::string temporary_directory()
{
    // /tmp is often in memory.
    const char* chosen = std::getenv("TMPDIR");
    if (chosen != nullptr && *chosen != '\0')
        return chosen;
    return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

//! Repeats pread or pwrite until all is done; on failure, errno says why.
template <typename Transfer>
bool transfer_all(Transfer transfer, int file, float* symbols, std::size_t bytes,
                  off_t offset)
{
    for (std::size_t done = 0; done < bytes;) {
        const ssize_t count = transfer(file, reinterpret_cast<char*>(symbols) + done,
                                       bytes - done, offset + done);
        if (count > 0)
            done += count;
        else if (count == 0 || errno != EINTR)
            return false;
    }
    return true;
}

} // namespace

frame_spool::frame_spool(std::size_t frame_length, std::size_t memory_bytes,
                         std::uint64_t disk_bytes, event_log& events)
    : d_events(events), d_length(frame_length),
      d_slab_frames(frames_per_slab(frame_length * sizeof(float), memory_bytes)),
      d_memory_slabs(std::max(min_memory_slabs, memory_bytes / slab_bytes())),
      d_disk_slabs(disk_bytes / slab_bytes())
{
}

frame_spool::~frame_spool()
{
    if (d_file >= 0)
        close(d_file);
}

bool frame_spool::lacks_room() const
{
    if (d_labels.size() >= max_frames)
        return true;
    return d_slabs.size() - slabs_on_disk() >= d_memory_slabs &&
           d_slabs.back().filled == d_slab_frames && slabs_on_disk() >= d_disk_slabs;
}

std::unique_ptr<float[]> frame_spool::allocate()
{
    return d_spare ? std::move(d_spare)
                   : std::unique_ptr<float[]>(new float[d_slab_frames * d_length]);
}

bool frame_spool::spill(slab& newest)
{
    if (d_file < 0) {
        std::string path = temporary_directory() + "/blindturbo-XXXXXX";
        d_file = mkostemp(path.data(), O_CLOEXEC);
        if (d_file >= 0)
            unlink(path.c_str());
    }
    newest.disk_slot = d_free_slots.empty() ? d_disk_slots : d_free_slots.back();
    if (d_file < 0 || !transfer_all(pwrite, d_file, newest.symbols.get(), slab_bytes(),
                                    newest.disk_slot * slab_bytes())) {
        const std::string cause = std::generic_category().message(errno);
        d_disk_slabs = slabs_on_disk();
        d_events.add(event_kind::error, "cannot hold more frames in ",
                     temporary_directory(), ": ", cause);
        return false;
    }
    if (d_free_slots.empty())
        ++d_disk_slots;
    else
        d_free_slots.pop_back();
    d_spare = std::move(newest.symbols);
    return true;
}

bool frame_spool::push(const float* frame, frame_label label)
{
    const std::lock_guard lock(d_mutex);
    if (lacks_room())
        return false;
    if (d_slabs.empty() || d_slabs.back().filled == d_slab_frames) {
        if (d_slabs.size() - slabs_on_disk() >= d_memory_slabs && !spill(d_slabs.back()))
            return false;
        d_slabs.push_back({ allocate() });
    }
    slab& newest = d_slabs.back();
    std::copy_n(frame, d_length, newest.symbols.get() + newest.filled++ * d_length);
    d_labels.push_back(std::move(label));
    return true;
}

frames_view frame_spool::front()
{
    const std::lock_guard lock(d_mutex);
    if (d_labels.empty())
        return { nullptr, 0, d_length };
    slab& oldest = d_slabs.front();
    if (!oldest.symbols) {
        oldest.symbols = allocate();
        if (!transfer_all(pread, d_file, oldest.symbols.get(), slab_bytes(),
                          oldest.disk_slot * slab_bytes())) {
            d_events.add(event_kind::error,
                         "cannot read held frames back, so they are erased: ",
                         std::generic_category().message(errno));
            std::fill_n(oldest.symbols.get(), d_slab_frames * d_length, 0.0F);
        }
        d_free_slots.push_back(oldest.disk_slot);
        if (slabs_on_disk() == 0 && ftruncate(d_file, 0) == 0) {
            d_free_slots.clear();
            d_disk_slots = 0;
        }
    }
    return { oldest.symbols.get() + d_popped * d_length, oldest.filled - d_popped,
             d_length };
}

frame_label frame_spool::label(std::size_t position) const
{
    const std::lock_guard lock(d_mutex);
    return d_labels[position];
}

void frame_spool::pop(std::size_t frames)
{
    const std::lock_guard lock(d_mutex);
    d_labels.erase(d_labels.begin(), d_labels.begin() + frames);
    d_popped += frames;
    if (frames > 0 && d_popped == d_slabs.front().filled) {
        d_spare = std::move(d_slabs.front().symbols);
        d_slabs.pop_front();
        d_popped = 0;
    }
}

std::size_t frame_spool::size() const
{
    const std::lock_guard lock(d_mutex);
    return d_labels.size();
}

bool frame_spool::full() const
{
    const std::lock_guard lock(d_mutex);
    return lacks_room();
}

} // namespace gr::blindturbo
