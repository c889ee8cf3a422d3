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

frame_spool::frame_spool(std::size_t memory_bytes, std::uint64_t disk_bytes,
                         event_log& events)
    : d_events(events), d_memory_limit(memory_bytes), d_disk_limit(disk_bytes)
{
}

frame_spool::~frame_spool()
{
    if (d_file >= 0)
        close(d_file);
}

frame_spool::slab frame_spool::empty_slab(std::size_t length) const
{
    return { nullptr, length, frames_per_slab(length * sizeof(float), d_memory_limit) };
}

bool frame_spool::fits_in_memory(const slab& next) const
{
    return d_slabs_in_memory < min_memory_slabs ||
           d_memory_used + next.bytes() <= d_memory_limit;
}

bool frame_spool::fits_on_disk(const slab& newest) const
{
    return d_holes.count(newest.bytes()) > 0 ||
           d_file_bytes + newest.bytes() <= d_disk_limit;
}

void frame_spool::allocate(slab& empty)
{
    empty.symbols =
        d_spare.symbols && d_spare.bytes() == empty.bytes()
            ? std::move(d_spare.symbols)
            : std::unique_ptr<float[]>(new float[empty.capacity * empty.length]);
    ++d_slabs_in_memory;
    d_memory_used += empty.bytes();
}

void frame_spool::release(slab& used)
{
    d_spare = { std::move(used.symbols), used.length, used.capacity };
    --d_slabs_in_memory;
    d_memory_used -= used.bytes();
}

bool frame_spool::spill(slab& newest)
{
    if (d_file < 0) {
        std::string path = temporary_directory() + "/blindturbo-XXXXXX";
        d_file = mkostemp(path.data(), O_CLOEXEC);
        if (d_file >= 0)
            unlink(path.c_str());
    }
    const auto hole = d_holes.find(newest.bytes());
    newest.disk_offset = hole == d_holes.end() ? d_file_bytes : hole->second;
    if (d_file < 0 || !transfer_all(pwrite, d_file, newest.symbols.get(),
                                    newest.filled * newest.length * sizeof(float),
                                    newest.disk_offset)) {
        const std::string cause = std::generic_category().message(errno);
        d_disk_limit = d_file_bytes;
        d_holes.clear();
        d_events.add(event_kind::error, "cannot hold more frames in ",
                     temporary_directory(), ": ", cause);
        return false;
    }
    if (hole == d_holes.end())
        d_file_bytes += newest.bytes();
    else
        d_holes.erase(hole);
    release(newest);
    return true;
}

bool frame_spool::push(const float* frame, std::size_t length, frame_label label)
{
    const std::lock_guard lock(d_mutex);
    d_has_refused = true;
    if (d_labels.size() >= max_frames)
        return false;
    if (d_slabs.empty() || d_slabs.back().filled == d_slabs.back().capacity ||
        length != d_length || label.link != d_labels.back().link) {
        slab next = empty_slab(length);
        if (!fits_in_memory(next) &&
            !(fits_on_disk(d_slabs.back()) && spill(d_slabs.back())))
            return false;
        allocate(next);
        d_slabs.push_back(std::move(next));
    }
    d_has_refused = false;
    slab& newest = d_slabs.back();
    std::copy_n(frame, length, newest.symbols.get() + newest.filled++ * length);
    d_labels.push_back(std::move(label));
    d_length = length;
    d_symbols += length;
    return true;
}

frames_view frame_spool::front()
{
    const std::lock_guard lock(d_mutex);
    if (d_labels.empty())
        return { nullptr, 0, d_length };
    slab& oldest = d_slabs.front();
    if (!oldest.symbols) {
        allocate(oldest);
        const std::size_t count = oldest.filled * oldest.length;
        if (!transfer_all(pread, d_file, oldest.symbols.get(), count * sizeof(float),
                          oldest.disk_offset)) {
            d_events.add(event_kind::error,
                         "cannot read held frames back, so they are erased: ",
                         std::generic_category().message(errno));
            std::fill_n(oldest.symbols.get(), count, 0.0F);
        }
        d_holes.emplace(oldest.bytes(), oldest.disk_offset);
        if (d_slabs_in_memory == d_slabs.size() && ftruncate(d_file, 0) == 0) {
            d_holes.clear();
            d_file_bytes = 0;
        }
    }
    return { oldest.symbols.get() + d_popped * oldest.length, oldest.filled - d_popped,
             oldest.length };
}

frame_label frame_spool::label(std::size_t position) const
{
    const std::lock_guard lock(d_mutex);
    return d_labels[position];
}

void frame_spool::pop(std::size_t frames)
{
    const std::lock_guard lock(d_mutex);
    if (frames == 0)
        return;
    d_labels.erase(d_labels.begin(), d_labels.begin() + frames);
    d_symbols -= frames * d_slabs.front().length;
    d_has_refused = false;
    d_popped += frames;
    if (d_popped == d_slabs.front().filled) {
        release(d_slabs.front());
        d_slabs.pop_front();
        d_popped = 0;
    }
}

std::size_t frame_spool::size() const
{
    const std::lock_guard lock(d_mutex);
    return d_labels.size();
}

std::uint64_t frame_spool::bytes() const
{
    const std::lock_guard lock(d_mutex);
    return d_symbols * sizeof(float);
}

std::size_t frame_spool::slab_frames() const
{
    const std::lock_guard lock(d_mutex);
    return empty_slab(d_length).capacity;
}

std::size_t frame_spool::memory_frames() const
{
    const std::lock_guard lock(d_mutex);
    const slab usual = empty_slab(d_length);
    return std::max(min_memory_slabs, d_memory_limit / usual.bytes()) * usual.capacity;
}

bool frame_spool::full() const
{
    const std::lock_guard lock(d_mutex);
    if (d_labels.empty())
        return false;
    const slab& newest = d_slabs.back();
    return d_has_refused || d_labels.size() >= max_frames ||
           (newest.filled == newest.capacity && !fits_in_memory(newest) &&
            !fits_on_disk(newest));
}

} // namespace gr::blindturbo
