// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/recovery_stage.h"
#include "worker_block.h"

#include <gnuradio/blindturbo/interleaver_recovery.h>

namespace gr::blindturbo {

class interleaver_recovery_impl : public interleaver_recovery, public worker_block
{
public:
    interleaver_recovery_impl(const recovery_options& options, const std::string& file);

    //! Once, before the first frame comes; the flowgraph may be running by then.
    void use(const known_link& link);

    void resume(const permutation& entries,
                const std::vector<std::int32_t>& ambiguous) override;
    recovery_counters counters() const override;
    std::optional<recovery_result> result() const override { return d_stage.result(); }
    recovery_progress progress() const override { return d_progress.get(); }
    std::string error() const override { return d_stage.error(); }

private:
    receiver_handlers handlers();
    bool is_behind(bool live) const override;
    step_result step() override;
    step_result feed_stage();
    void announce_horizon();

    recovery_stage d_stage;
    std::optional<frame_spool> d_backlog;
    std::optional<recovery_result>
        d_unannounced; //!< started from, for the decoder to use
    std::atomic<bool> d_reset_requested{ false };
    double d_last_work = 0;
    recovery_horizon d_announced;
    guarded<recovery_progress> d_progress;
};

} // namespace gr::blindturbo
