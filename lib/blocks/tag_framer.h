// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <deque>
#include <vector>

namespace gr::blindturbo {

/*!
 * Cuts a frame from each place that it is told of. Frames may overlap, so that a false
 * start inside a frame does not cost that frame.
 */
class tag_framer
{
public:
    explicit tag_framer(std::size_t frame_length) : d_length(frame_length) {}

    //! In order, and before the symbol at `symbol` is pushed.
    void add_start(std::uint64_t symbol)
    {
        if (d_starts.empty() || d_starts.back() != symbol)
            d_starts.push_back(symbol);
    }

    //! `symbols` start at `first`. The handler gets each frame and its start.
    template <typename Handler>
    void push(const float* symbols, std::size_t count, std::uint64_t first,
              const Handler& handler)
    {
        if (first != d_end) {
            // The stream has started anew.
            d_window.clear();
            while (!d_starts.empty() &&
                   (d_starts.front() < first || d_starts.front() >= first + count))
                d_starts.pop_front();
        }
        d_window.insert(d_window.end(), symbols, symbols + count);
        d_end = first + count;
        for (; !d_starts.empty() && d_starts.front() + d_length <= d_end;
             d_starts.pop_front())
            handler(&*(d_window.end() - (d_end - d_starts.front())), d_starts.front());
        d_window.erase(d_window.begin(),
                       d_window.end() -
                           (d_starts.empty() ? 0 : d_end - d_starts.front()));
    }

    //! Drops the frames that are not whole, and returns the symbols that they had.
    std::size_t finish()
    {
        const std::size_t leftover = d_window.size();
        d_window.clear();
        d_starts.clear();
        return leftover;
    }

private:
    std::size_t d_length;
    std::deque<std::uint64_t> d_starts;
    std::vector<float> d_window; //!< from the oldest start to d_end
    std::uint64_t d_end = 0;
};

} // namespace gr::blindturbo
