// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "decoding/codeword_test.h"
#include "decoding/lane_decoder.h"

#include <gnuradio/blindturbo/core/decoder.h>

#include <atomic>

namespace gr::blindturbo {

//! One call's frames, which any number of schedulers take in turn.
struct frame_queue {
    frames_view frames;
    decoded_frames& output;
    std::atomic<std::size_t> next{ 0 };
};

//! Keeps one thread's lanes full: a frame that is done makes room for the next.
class lane_scheduler
{
public:
    lane_scheduler(const decoding_plan& plan, const decoder_options& options);

    std::size_t lanes() const { return d_decoder->lanes(); }

    //! Returns when the queue is empty and the frames taken from it are written.
    void drain(frame_queue& queue);

private:
    struct occupant {
        std::size_t frame = 0;
        channel_estimate channel;
        unsigned iterations = 0;
        unsigned agreements = 0; //!< iterations in a row
    };

    bool admit_next(std::size_t lane, frame_queue& queue);
    channel_estimate assumed_channel(const channel_estimate& estimate) const;
    lane_set convinced(lane_set judged);
    void unpack(lane_set finished, frame_queue& queue) const;
    void retire(lane_set finished, lane_set converged, frame_queue& queue);
    void test_codewords(frame_queue& queue, std::size_t count);

    const decoding_plan& d_plan;
    const decoder_options d_options;
    std::unique_ptr<lane_decoder> d_decoder;
    codeword_test d_codeword_test;
    std::vector<occupant>
        d_untested; //!< short frames that converged, until a batch is full
    lane_opinions d_opinions;
    std::array<occupant, max_lanes> d_occupants;
};

} // namespace gr::blindturbo
