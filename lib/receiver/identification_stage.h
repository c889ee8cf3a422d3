// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/input_survey.h"
#include "receiver/event_log.h"
#include "support/guarded.h"

namespace gr::blindturbo {

/*!
 * Holds a stream back until its code is identified, trying each time that the symbols
 * have doubled. If a full window shows no code, its older half is given up. Symbols that
 * were given up are released as zeros, so that the rest keep their places.
 */
class BLINDTURBO_API identification_stage
{
public:
    using found_handler = std::function<void(const identification_result&)>;
    using trial = std::function<identification_result(const progress_callback&)>;

    //! `aligned` is that of buffer_options. Throws std::invalid_argument for bad hints.
    identification_stage(identification_hints hints, bool aligned, event_log& events,
                         found_handler found);

    //! A source that cannot wait may go past room(). What then finds no place is lost.
    void hold(const float* symbols, std::size_t count);
    std::size_t room() const;

    bool trial_is_due(bool stream_ended) const;
    //! The work of a try. It may run on another thread while hold() goes on.
    trial start_trial();
    //! Calls the handler if the code was found. If that throws, nothing was.
    void finish_trial(identification_result result);
    //! Says so if the stream ends without a code.
    void finish();

    input_description input() const { return d_input.description(); }
    bool found() const { return d_found; }
    bool has_symbols_to_release() const;
    //! Gives the next piece of what was held to `take`.
    void release(const std::function<void(const float*, std::size_t)>& take);

    //! The last try, whether or not it found a code. Any thread may ask.
    std::optional<identification_result> result() const { return d_result.get(); }

private:
    identification_hints d_hints;
    bool d_aligned;
    event_log& d_events;
    found_handler d_on_found;
    input_survey d_input;
    std::uint64_t d_zeros_before = 0;
    std::vector<float> d_held; //!< never reallocated, as a trial reads it while it grows
    std::uint64_t d_zeros_after = 0;
    std::size_t d_released = 0;
    std::size_t d_trying = 0; //!< symbols in the latest trial
    std::size_t d_tried = 0;  //!< symbols in the latest that finished
    bool d_found = false;
    guarded<std::optional<identification_result>> d_result;
};

} // namespace gr::blindturbo
