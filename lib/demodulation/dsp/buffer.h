// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::blindturbo::demodulation {

/*!
 * Keeps some large buffers that a thread frees while it uses the pool, for the
 * next that are needed. The C library hands such memory back to the system, and faulting
 * it in again for each block can take as long as the work that is done on it.
 */
class buffer_pool
{
public:
    //! Makes `pool` the one of this thread, for as long as it lives.
    class use
    {
    public:
        explicit use(buffer_pool& pool);
        ~use();
        use(const use&) = delete;
        use& operator=(const use&) = delete;

    private:
        buffer_pool* d_outer;
    };

    buffer_pool() = default;
    ~buffer_pool();
    buffer_pool(const buffer_pool&) = delete;
    buffer_pool& operator=(const buffer_pool&) = delete;

    static std::byte* allocate(std::size_t bytes);
    static void deallocate(std::byte* memory, std::size_t bytes);

private:
    struct spare {
        std::byte* memory;
        std::size_t bytes;
    };
    std::vector<spare> d_spares; //!< the oldest first
};

template <typename T>
struct pool_allocator {
    using value_type = T;

    pool_allocator() = default;
    template <typename Other>
    pool_allocator(const pool_allocator<Other>&)
    {
    }

    T* allocate(std::size_t count)
    {
        return reinterpret_cast<T*>(buffer_pool::allocate(count * sizeof(T)));
    }
    void deallocate(T* memory, std::size_t count)
    {
        buffer_pool::deallocate(reinterpret_cast<std::byte*>(memory), count * sizeof(T));
    }

    bool operator==(const pool_allocator&) const { return true; }
    bool operator!=(const pool_allocator&) const { return false; }
};

//! Aligned to a cache line.
template <typename T>
using buffer = std::vector<T, pool_allocator<T>>;

} // namespace gr::blindturbo::demodulation
