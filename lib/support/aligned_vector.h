// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <sys/mman.h>

#include <new>
#include <vector>

namespace gr::blindturbo {

/*!
 * Aligns to a cache line on every processor, which VOLK's allocator does not promise.
 * Large arrays ask for huge pages: faulting them in 4 kB at a time can cost more than the
 * work that is done on them.
 */
template <typename T>
struct table_allocator {
    using value_type = T;

    table_allocator() = default;
    template <typename Other>
    table_allocator(const table_allocator<Other>&)
    {
    }

    T* allocate(std::size_t count)
    {
        const std::size_t bytes = count * sizeof(T);
        void* memory = ::operator new(bytes, alignment(bytes));
#ifdef MADV_HUGEPAGE
        if (bytes >= huge_page)
            madvise(memory, bytes - bytes % huge_page, MADV_HUGEPAGE);
#endif
        return static_cast<T*>(memory);
    }

    void deallocate(T* memory, std::size_t count)
    {
        ::operator delete(memory, alignment(count * sizeof(T)));
    }

    bool operator==(const table_allocator&) const { return true; }
    bool operator!=(const table_allocator&) const { return false; }

private:
    static constexpr std::size_t cache_line = 64;
    static constexpr std::size_t huge_page = std::size_t{ 2 } << 20;

    static std::align_val_t alignment(std::size_t bytes)
    {
        return std::align_val_t(bytes >= huge_page ? huge_page : cache_line);
    }
};

template <typename T>
using aligned_vector = std::vector<T, table_allocator<T>>;

} // namespace gr::blindturbo
