// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "interleaver_history.h"
#include "worker_block.h"

#include <gnuradio/blindturbo/turbo_decoder.h>

namespace gr::blindturbo {

class turbo_decoder_impl : public turbo_decoder, public worker_block
{
public:
    turbo_decoder_impl(const decoder_options& options, const holding_options& holding);

    //! Once, before the first frame comes; the flowgraph may be running by then.
    void set_code(const turbo_code& code, const permutation& interleaver);

    decoder_counters counters() const override;
    std::vector<std::uint64_t> failed_frames() const override;
    bool start() override;

private:
    using clock = std::chrono::steady_clock;

    //! What the message handler tells the worker.
    struct news {
        std::vector<interleaver_version> versions;
        std::uint64_t settled = 0;
        std::uint64_t caught_up = 0;
        bool recovery_is_local = false; //!< in this flowgraph
        bool recovery_ended = false;
        std::optional<clock::time_point> last_remote_result;
    };

    void handle_permutation(const pmt::pmt_t& message);
    void input_ended(const pmt::pmt_t& port) override;
    bool is_behind(bool live) const override;
    bool awaits_verdict() const override { return d_waiting && d_has_permutation; }
    step_result step() override;
    news take_news();
    void wait_for_more_frames() const;
    bool could_improve(const frame_label& label, const news& latest) const;
    bool may_give_up(const frame_label& label, const news& latest) const;
    pmt::pmt_t count_and_wrap(const decoded_frame& frame, const frame_label& label);

    decoder_options d_options;
    holding_options d_holding;
    turbo_code d_code;

    mutable std::mutex d_mutex;
    news d_news;
    decoder_counters d_counters;
    std::vector<std::uint64_t> d_failed_frames;

    std::optional<interleaver_history> d_history;
    std::deque<decoded_frame> d_decoded; //!< results for the oldest frames in the queue
    std::optional<clock::time_point> d_end_of_input;
    std::atomic<bool> d_has_permutation{ false };
    std::atomic<bool> d_waiting{ false };    //!< for a permutation, or a better one
    std::atomic<std::size_t> d_arrears{ 0 }; //!< the backlog that such waiting has left
};

} // namespace gr::blindturbo
