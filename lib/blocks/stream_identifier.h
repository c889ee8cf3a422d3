// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/identification_stage.h"
#include "stream_end.h"

#include <future>

namespace gr::blindturbo {

//! An identification_stage as a block, with its trials on a thread of their own.
class stream_identifier : public gr::block
{
public:
    stream_identifier(const identification_hints& hints, bool live,
                      identification_stage::found_handler on_found);

    std::optional<identification_result> result() const { return d_stage.result(); }

    bool stop() override;
    void forecast(int outputs, gr_vector_int& required) override;
    int general_work(int room, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void run_trials(bool must_wait);
    bool trial_has_ended() const;

    bool d_live;
    event_log d_events;
    identification_stage d_stage;
    stream_end d_stream{ *this };
    bool d_ended = false;
    std::atomic<bool> d_cancelled{ false };
    std::future<identification_result> d_trial;
};

} // namespace gr::blindturbo
