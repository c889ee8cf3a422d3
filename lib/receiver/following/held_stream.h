// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "framing/arrangement.h"

#include <gnuradio/blindturbo/core/identification.h>

namespace gr::blindturbo {

/*!
 * The latest symbols of a stream. Only drop_before() moves them, so another thread may
 * read a view while more are appended. Symbols that find no room are lost, and zeros take
 * their places once there is room again.
 */
class held_stream
{
public:
    static constexpr std::size_t window = max_identification_symbols;

    held_stream() { d_symbols.reserve(capacity); }

    //! Returns how many were lost.
    std::size_t append(const float* symbols, std::size_t count)
    {
        const std::size_t kept = std::min(count, capacity - d_symbols.size());
        d_symbols.insert(d_symbols.end(), symbols, symbols + kept);
        d_owed_zeros += count - kept;
        return count - kept;
    }

    void drop_before(std::uint64_t place)
    {
        const std::size_t count = std::clamp(place, d_begin, end()) - d_begin;
        // Moving a long rest for the sake of a few symbols would take quadratic time.
        if (count < std::min(d_symbols.size() / 2, window / 4))
            return;
        d_symbols.erase(d_symbols.begin(), d_symbols.begin() + count);
        d_begin += count;
        const auto zeros = std::min<std::uint64_t>(d_owed_zeros, count);
        d_symbols.resize(d_symbols.size() + zeros);
        d_owed_zeros -= zeros;
    }

    //! For a new stream, whose places count from 0.
    void clear()
    {
        d_symbols.clear();
        d_begin = d_owed_zeros = 0;
    }

    //! How many symbols a source that can wait may append.
    std::size_t room() const
    {
        return waiting_limit - std::min(d_symbols.size(), waiting_limit);
    }
    std::uint64_t end() const { return d_begin + d_symbols.size(); }
    stream_view view() const
    {
        return { d_symbols.data(), static_cast<std::int64_t>(d_begin),
                 static_cast<std::int64_t>(end()) };
    }

private:
    // Symbols that are no longer needed may take up a quarter of a window.
    static constexpr std::size_t waiting_limit = window + window / 3;
    // A live source goes on while a full window is being searched.
    static constexpr std::size_t capacity = waiting_limit + window / 2;

    std::vector<float> d_symbols;
    std::uint64_t d_begin = 0;
    std::uint64_t d_owed_zeros = 0; //!< only while there is no room
};

} // namespace gr::blindturbo
