// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream_end.h"

#include <gnuradio/blindturbo/core/identification.h>

#include <atomic>
#include <future>
#include <mutex>

namespace gr::blindturbo {

/*!
 * Holds a float stream back until its code is identified, calls `on_found`, and then
 * passes all of it on. If a full window shows no code, its older half is given up.
 * Symbols that were given up leave as zeros, so that the rest keep their places.
 */
class stream_identifier : public gr::block
{
public:
    using found_handler = std::function<void(const identification_result&)>;

    stream_identifier(identification_hints hints, bool live, found_handler on_found);

    //! The last try, whether or not it found a code.
    std::optional<identification_result> result() const;

    bool stop() override;
    void forecast(int outputs, gr_vector_int& required) override;
    int general_work(int room, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void hold(const float* symbols, std::size_t count);
    void identify_held(bool must_wait);
    void start_try();
    void finish_try();
    bool try_is_ready() const;
    bool has_arrears() const;
    std::size_t release(float* symbols, std::size_t room);

    identification_hints d_hints;
    bool d_live;
    found_handler d_on_found;
    stream_end d_stream{ *this };

    std::uint64_t d_zeros_before = 0;
    std::vector<float> d_held; //!< never reallocated, as a try reads it while it grows
    std::uint64_t d_zeros_after = 0;
    std::size_t d_released = 0;
    std::size_t d_tried = 0;
    bool d_found = false;
    bool d_ended = false;

    std::atomic<bool> d_cancelled{ false };
    mutable std::mutex d_mutex;
    std::optional<identification_result> d_result;
    std::future<identification_result> d_try;
};

} // namespace gr::blindturbo
