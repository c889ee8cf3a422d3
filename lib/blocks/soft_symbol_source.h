// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream_marks.h"

#include <gnuradio/blindturbo/frame_buffer.h>
#include <gnuradio/buffer.h>

#include <condition_variable>
#include <mutex>

namespace gr::blindturbo {

struct marked_symbols {
    std::vector<float> symbols;
    std::vector<stream_mark> marks; //!< their places count from the first of `symbols`
};

/*!
 * The output side of a block that makes soft symbols in bursts, which leave through a
 * buffer that may be smaller. No stream moves once the flowgraph is stopping, so a Frame
 * Buffer that follows the block takes the last symbols from it directly.
 */
class soft_symbol_source
{
public:
    //! Waits until the block has stopped, and then takes all that it has not sent.
    marked_symbols take_unsent()
    {
        std::unique_lock lock(d_mutex);
        if (!d_changed.wait_for(lock, 2 * stopping_time,
                                [this] { return d_has_stopped; }))
            return {};
        marked_symbols unsent{ { d_symbols.begin(), d_symbols.end() },
                               d_marks.take(d_symbols.size(), false) };
        d_symbols.clear();
        return unsent;
    }

protected:
    //! What stop() may spend on making symbols. Longer would get through a longer
    //! backlog.
    static constexpr std::chrono::seconds stopping_time{ 1 };

    explicit soft_symbol_source(gr::block& block) : d_block(block) {}
    ~soft_symbol_source() = default;

    //! The places of marks count from the first symbol after start_stream().
    void queue(const std::vector<float>& symbols, const std::vector<stream_mark>& marks)
    {
        d_symbols.insert(d_symbols.end(), symbols.begin(), symbols.end());
        for (const stream_mark& mark : marks)
            d_marks.add(mark);
    }

    void start_stream()
    {
        d_symbols.clear();
        d_marks = {};
        d_has_refused_a_tag = false;
    }

    bool has_unsent() const { return !d_symbols.empty(); }

    //! Returns how many were written.
    int send(void* output, int room)
    {
        const int count = std::min<std::size_t>(room, d_symbols.size());
        std::copy_n(d_symbols.begin(), count, static_cast<float*>(output));
        d_symbols.erase(d_symbols.begin(), d_symbols.begin() + count);
        d_marks.tag(d_block, count);
        return count;
    }

    //! input_marks(), with a warning of the first tag that is malformed.
    std::vector<stream_mark> read_marks(std::size_t count, std::uint64_t first_place,
                                        gr::logger& log)
    {
        return input_marks(d_block, count, first_place, [&](const std::string& fault) {
            if (!std::exchange(d_has_refused_a_tag, true))
                log.warn("ignored a tag: {}", fault);
        });
    }

    //! Whether take_unsent() will be called when the flowgraph stops.
    bool can_hand_over() const
    {
        const buffer_sptr stream = d_block.detail()->output(0);
        return stream->nreaders() == 1 &&
               std::dynamic_pointer_cast<frame_buffer>(stream->reader(0)->link());
    }

    //! Tells each Frame Buffer that reads the stream, which could not tell it from a
    //! pause.
    void tell_of_lost_signal() const
    {
        const buffer_sptr stream = d_block.detail()->output(0);
        for (std::size_t i = 0; i < stream->nreaders(); ++i)
            if (const auto buffer =
                    std::dynamic_pointer_cast<frame_buffer>(stream->reader(i)->link()))
                buffer->_post(port::system, notice::signal_lost);
    }

    //! For start(), and for the end of stop().
    void set_stopped(bool has_stopped)
    {
        const std::lock_guard lock(d_mutex);
        d_has_stopped = has_stopped;
        d_changed.notify_all();
    }

private:
    friend marked_symbols take_last_symbols(gr::block& follower);

    gr::block& d_block;
    std::deque<float> d_symbols;
    output_marks d_marks;
    bool d_has_refused_a_tag = false;

    std::mutex d_mutex;
    std::condition_variable d_changed;
    bool d_has_stopped = false;
};

/*!
 * For the stop() of a Frame Buffer whose stream has not ended: the symbols that come
 * after those in its input buffer, if the block in front of it holds any back. Read that
 * buffer only after this call.
 */
inline marked_symbols take_last_symbols(gr::block& follower)
{
    const block_sptr supplier = follower.detail()->input(0)->buffer()->link();
    auto* source = dynamic_cast<soft_symbol_source*>(supplier.get());
    return source != nullptr && source->can_hand_over() ? source->take_unsent()
                                                        : marked_symbols();
}

} // namespace gr::blindturbo
