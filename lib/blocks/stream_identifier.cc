// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream_identifier.h"

#include "pipeline_block.h"

#include <gnuradio/io_signature.h>

namespace gr::blindturbo {

stream_identifier::stream_identifier(const identification_hints& hints, bool live,
                                     identification_stage::found_handler on_found)
    : gr::block("stream_identifier", io_signature::make(1, 1, sizeof(float)),
                io_signature::make(1, 1, sizeof(float))),
      d_live(live), d_events(log_to(d_logger)),
      d_stage(hints, d_events, std::move(on_found))
{
    set_tag_propagation_policy(TPP_DONT);
}

bool stream_identifier::stop()
{
    d_cancelled = true;
    d_trial = {}; // waits for its thread
    d_cancelled = false;
    d_ended = false;
    return true;
}

bool stream_identifier::trial_has_ended() const
{
    return d_trial.valid() &&
           d_trial.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
}

void stream_identifier::forecast(int /*outputs*/, gr_vector_int& required)
{
    required[0] = d_stage.has_symbols_to_release() || trial_has_ended()
                      ? 1
                      : d_stream.items_required();
}

int stream_identifier::general_work(int room, gr_vector_int& available,
                                    gr_vector_const_void_star& inputs,
                                    gr_vector_void_star& outputs)
{
    auto* out = static_cast<float*>(outputs[0]);
    if (d_stage.has_symbols_to_release())
        return d_stage.release(out, room);
    if (d_ended) {
        d_stream.forget();
        return WORK_DONE;
    }

    const int seen = d_stream.items_seen();
    const float* in = static_cast<const float*>(inputs[0]) + seen;
    if (d_stage.found()) {
        const int count = std::min(available[0] - seen, room);
        std::copy_n(in, count, out);
        d_ended = d_stream.consume(seen + count);
        return count;
    }
    d_stage.hold(in, available[0] - seen);
    d_ended = d_stream.consume(available[0]);
    run_trials(d_ended || (!d_live && d_stage.room() == 0));
    if (d_ended)
        d_stage.finish();
    return 0;
}

void stream_identifier::run_trials(bool must_wait)
{
    for (;; pause_briefly()) {
        try {
            if (trial_has_ended())
                d_stage.finish_trial(d_trial.get());
        } catch (const std::exception& error) {
            identification_result failure;
            failure.reason = error.what();
            d_stage.finish_trial(failure);
        }
        if (!d_trial.valid() && d_stage.trial_is_due(d_ended))
            d_trial =
                std::async(std::launch::async, d_stage.start_trial(),
                           [this](const recovery_progress&) { return !d_cancelled; });
        if (!must_wait || !d_trial.valid())
            return;
    }
}

} // namespace gr::blindturbo
