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

    /*!
     * `starts` are rising indices into `symbols`. The handler gets each frame that is now
     * whole, and its start counted from the first symbol of the stream.
     */
    template <typename Handler>
    void push(const float* symbols, std::size_t count,
              const std::vector<std::size_t>& starts, const Handler& handler)
    {
        for (const std::size_t start : starts)
            if (d_starts.empty() || d_starts.back() != d_end + start)
                d_starts.push_back(d_end + start);
        d_window.insert(d_window.end(), symbols, symbols + count);
        d_end += count;
        for (; !d_starts.empty() && d_starts.front() + d_length <= d_end;
             d_starts.pop_front())
            handler(&*(d_window.end() - (d_end - d_starts.front())), d_starts.front());
        d_window.erase(d_window.begin(),
                       d_window.end() -
                           (d_starts.empty() ? 0 : d_end - d_starts.front()));
    }

    //! Ends the stream, and returns the symbols of the frames that are not whole.
    std::size_t finish()
    {
        const std::size_t leftover = d_window.size();
        *this = tag_framer(d_length);
        return leftover;
    }

private:
    std::size_t d_length;
    std::deque<std::uint64_t> d_starts;
    std::vector<float> d_window; //!< from the oldest start to d_end
    std::uint64_t d_end = 0;
};

} // namespace gr::blindturbo
