// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "interleaver_tracker.h"
#include "worker_block.h"

#include <gnuradio/blindturbo/core/identification.h>
#include <gnuradio/blindturbo/interleaver_recovery.h>

namespace gr::blindturbo {

class interleaver_recovery_impl : public interleaver_recovery, public worker_block
{
public:
    interleaver_recovery_impl(const recovery_options& options, std::string file);

    //! One of these, once, before the first frame; the flowgraph may be running by then.
    void set_code(const turbo_code& code);
    void set_identified(const identification_result& found);

    void resume(const permutation& entries,
                const std::vector<std::int32_t>& ambiguous) override;
    recovery_counters counters() const override;
    std::optional<recovery_result> result() const override;
    recovery_progress progress() const override;
    std::string error() const override;

private:
    bool is_behind(bool live) const override;
    step_result step() override;
    void prepare(const turbo_code& code, const std::optional<recovery_result>& known);
    void start_from(const recovery_result& known);
    void reset();
    void announce(const pmt::pmt_t& notice, std::uint64_t& announced,
                  std::uint64_t frame);
    void attempt(frame_supply supply);
    bool note_progress(const recovery_progress& progress);
    void publish(const tracker_finding& finding);
    void save(const recovery_result& result);

    recovery_options d_options;
    std::string d_file;
    turbo_code d_code;
    std::optional<framing> d_format; //!< to be saved with the code, if it was identified
    std::optional<interleaver_tracker> d_tracker;
    std::optional<recovery_result>
        d_unannounced; //!< resumed from, for the decoder to use
    std::atomic<bool> d_reset_requested{ false };
    std::chrono::steady_clock::time_point d_last_work;
    std::uint64_t d_settled = 0;
    std::uint64_t d_caught_up = 0;

    mutable std::mutex d_mutex;
    recovery_counters d_counters;
    std::optional<recovery_result> d_result;
    recovery_progress d_progress;
    std::string d_error;
};

} // namespace gr::blindturbo
