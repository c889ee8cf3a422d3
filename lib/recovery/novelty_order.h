// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/frame_survey.h"

namespace gr::blindturbo {

/*!
 * Orders frames so that each differs as much as it can from those before it, which puts
 * the most informative first. Frames are ordered only as far as they are asked for.
 */
class novelty_order
{
public:
    novelty_order(const frame_survey& survey, std::size_t bits);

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
    //! Orders the first `count` frames, and returns how many of those there are.
    std::size_t extend(std::size_t count);
    //! About how much of a frame differs from the nearest before it, errors included.
    double changed_share(std::size_t rank) const;

    std::size_t d_bits;
    frame_list d_frames; //!< ordered up to d_ordered
    std::vector<float> d_novelty;
    std::size_t d_ordered = 0;
};

} // namespace gr::blindturbo
