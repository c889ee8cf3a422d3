// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <set>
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
     * `starts` are indices into `symbols`, in any order; repeats and those past the end
     * are ignored. The handler gets each frame that is now whole, and its start counted
     * from the first symbol of the stream. If it throws, the next call goes on from
     * there.
     */
    template <typename Handler>
    void push(const float* symbols, std::size_t count,
              const std::vector<std::size_t>& starts, const Handler& handler)
    {
        for (const std::size_t start : starts)
            if (start < count)
                d_starts.insert(d_end + start);
        d_window.insert(d_window.end(), symbols, symbols + count);
        d_end += count;
        while (!d_starts.empty() && d_end - *d_starts.begin() >= d_length) {
            const std::uint64_t start = d_starts.extract(d_starts.begin()).value();
            handler(d_window.data() + d_window.size() - (d_end - start), start);
        }
        const std::size_t needed = d_starts.empty() ? 0 : d_end - *d_starts.begin();
        d_window.erase(d_window.begin(), d_window.end() - needed);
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
    std::set<std::uint64_t> d_starts;
    std::vector<float> d_window; //!< from the oldest start to d_end
    std::uint64_t d_end = 0;
};

} // namespace gr::blindturbo
