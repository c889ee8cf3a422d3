// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/workbench.h"

namespace gr::blindturbo {

struct surveyed_frame {
    const float* symbols = nullptr;
    std::size_t index = 0; //!< in the order of arrival
    float llr_scale = 0;   //!< negative if the frame is inverted
    float sigma = 0;
    float fit = 0;                    //!< the evidence of encoder 1's parities, in nats
    float errors = 0;                 //!< how many of `guess` are expected to be wrong
    std::vector<std::uint64_t> guess; //!< the bits as encoder 1 alone decodes them
};

using frame_list = std::vector<const surveyed_frame*>;

//! Loads one batch of `frames` into a worker's scratch.
batch_scratch& load_frames(workbench& bench, const frame_list& frames, std::size_t batch,
                           unsigned worker);

//! What can be learned of some frames without the interleaver.
struct frame_survey {
    frame_survey(workbench& bench, const std::vector<const float*>& sources);

    std::vector<surveyed_frame> frames; //!< without silence, fades and noise
    double sigma = 0;
    bool inverted = false;
    bool encoder_seen = false; //!< encoder 1's parities fit better than chance
};

//! Orders frames so that each differs as much as it can from those before it.
class novelty_order
{
public:
    novelty_order(const std::vector<surveyed_frame>& frames, std::size_t bits);

    frame_list first(std::size_t count);
    //! All the frames but the first `count`, in the order of arrival.
    frame_list after(std::size_t count);
    //! How many frames, up to `most`, are new by more than their decoding errors.
    std::size_t distinct_count(std::size_t most);
    //! At most how many bits of a column's identity the first `count` frames give.
    double diversity(std::size_t count);
    //! How many columns equal another in the first `count` frames; noise hides some.
    std::size_t tied_columns(std::size_t count);

private:
    void extend(std::size_t count);
    //! About how much of a frame differs from the nearest before it, errors included.
    double changed_share(std::size_t rank) const;

    std::size_t d_bits;
    frame_list d_frames; //!< ordered up to d_ordered
    std::vector<float> d_novelty;
    std::size_t d_ordered = 0;
};

} // namespace gr::blindturbo
