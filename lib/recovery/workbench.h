// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/batch_scratch.h"
#include "support/worker_team.h"

#include <gnuradio/blindturbo/core/recovery.h>

namespace gr::blindturbo {

//! Thrown to unwind a recovery whose progress callback said no.
struct recovery_cancelled {
};

//! What every stage of one recovery shares.
class workbench
{
public:
    workbench(const turbo_code& link_code, const recovery_options& link_options,
              const progress_callback& progress)
        : code(link_code), options(link_options), layout(link_code),
          encoders(trellises_of(link_code)), bits(link_code.information_bits),
          team(link_options.threads), d_progress(progress), d_scratch(team.size())
    {
    }

    batch_scratch& scratch(unsigned worker)
    {
        auto& own = d_scratch[worker];
        return own ? *own : own.emplace(layout, encoders);
    }

    //! For worker 0 only. Throws recovery_cancelled.
    void report(const char* stage, std::size_t done, std::size_t total) const
    {
        if (d_progress && !d_progress({ stage, done, total }))
            throw recovery_cancelled();
    }

    //! The team's loop, with progress. A cancel skips the tasks that have not begun.
    void for_each(const char* stage, std::size_t count, const worker_team::task& body)
    {
        std::atomic<bool> abandoned{ false };
        team.for_each(count, [&](std::size_t index, unsigned worker) {
            if (abandoned)
                return;
            try {
                if (worker == 0)
                    report(stage, index, count);
                body(index, worker);
            } catch (...) {
                abandoned = true;
                throw;
            }
        });
    }

    const turbo_code& code;
    const recovery_options& options;
    const symbol_map layout;
    const std::array<trellis, 2> encoders;
    const std::size_t bits; //!< K
    recovery_effort effort = recovery_effort::full;
    worker_team team;

private:
    const progress_callback& d_progress;
    std::vector<std::optional<batch_scratch>> d_scratch;
};

} // namespace gr::blindturbo
