// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/decoding_stage.h"
#include "worker_block.h"

#include <gnuradio/blindturbo/turbo_decoder.h>

namespace gr::blindturbo {

class turbo_decoder_impl : public turbo_decoder, public worker_block
{
public:
    turbo_decoder_impl(const decoder_options& options, const holding_options& holding);

    //! Once, before the first frame comes; the flowgraph may be running by then.
    void use(const known_link& link);

    decoder_counters counters() const override;
    std::vector<std::uint64_t> failed_frames() const override
    {
        return d_stage.failed_frames();
    }

    bool start() override;

private:
    //! What the message handler tells the worker.
    struct recovery_news {
        std::vector<interleaver_version> versions;
        recovery_horizon horizon;
        bool ended = false;
        std::optional<double> last_remote_result; //!< when it came
    };

    void handle_permutation(const pmt::pmt_t& message);
    void input_ended(const pmt::pmt_t& port) override;
    bool is_behind(bool live) const override;
    bool awaits_recovery() const override
    {
        return d_stage.is_waiting() && d_stage.has_permutation();
    }
    step_result step() override;
    recovery_horizon remote_horizon(const recovery_news& news) const;
    void wait_for_more_frames() const;
    void publish(const decoding_stage::delivery& frames);

    decoding_stage d_stage;
    double d_patience;
    std::size_t d_information_bits = 0;
    guarded<recovery_news> d_news;
    std::optional<double> d_end_of_input;
    std::atomic<std::size_t> d_arrears{ 0 }; //!< the backlog that waiting has left
};

} // namespace gr::blindturbo
