// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/dsp/buffer.h"

#include "demodulation/dsp/fourier.h"
#include "support/aligned_vector.h"

#include <algorithm>
#include <utility>

namespace gr::blindturbo::demodulation {
namespace {

// Smaller buffers the C library reuses well enough. The most that is kept is about what a
// block of a weak signal needs.
constexpr std::size_t min_pooled_bytes = 1 << 17;
constexpr std::size_t max_kept_bytes = 48 << 20;

thread_local buffer_pool* current_pool = nullptr;

//! Rounded up, so that a buffer fits again. Pages that are never used cost nothing.
std::size_t pooled_size(std::size_t bytes)
{
    return bytes < min_pooled_bytes ? bytes : power_of_two_above(bytes);
}

} // namespace

buffer_pool::use::use(buffer_pool& pool) : d_outer(std::exchange(current_pool, &pool)) {}

buffer_pool::use::~use() { current_pool = d_outer; }

buffer_pool::~buffer_pool()
{
    for (const spare& one : d_spares)
        table_allocator<std::byte>().deallocate(one.memory, one.bytes);
}

std::byte* buffer_pool::allocate(std::size_t bytes)
{
    bytes = pooled_size(bytes);
    if (current_pool != nullptr) {
        auto& spares = current_pool->d_spares;
        const auto fitting =
            std::find_if(spares.begin(), spares.end(),
                         [&](const spare& one) { return one.bytes == bytes; });
        if (fitting != spares.end()) {
            std::byte* const memory = fitting->memory;
            spares.erase(fitting);
            return memory;
        }
    }
    return table_allocator<std::byte>().allocate(bytes);
}

void buffer_pool::deallocate(std::byte* memory, std::size_t bytes)
{
    bytes = pooled_size(bytes);
    if (current_pool == nullptr || bytes < min_pooled_bytes || bytes > max_kept_bytes)
        return table_allocator<std::byte>().deallocate(memory, bytes);
    auto& spares = current_pool->d_spares;
    spares.push_back({ memory, bytes });
    std::size_t kept = 0;
    for (const spare& one : spares)
        kept += one.bytes;
    for (; kept > max_kept_bytes; spares.erase(spares.begin())) {
        table_allocator<std::byte>().deallocate(spares.front().memory,
                                                spares.front().bytes);
        kept -= spares.front().bytes;
    }
}

} // namespace gr::blindturbo::demodulation
