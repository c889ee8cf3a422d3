// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/search_context.h"

#include <gnuradio/blindturbo/core/channel.h>

namespace gr::blindturbo::identification {

/*!
 * The frames of the stream under one alignment, and which of them are a link's. Encoder 1
 * tells them from noise. Only an interleaver tells them from those of another link with
 * the same encoder. Each frame is judged at its own level.
 */
class link_frames
{
public:
    //! `body` needs only to have the right order of symbols and encoder 1. The context
    //! and the alignment must outlive this.
    link_frames(const search_context& context, const alignment& where,
                const turbo_code& body);

    //! From the first frame that encoder 1 fits to the last.
    frames_view frames() const { return d_cut.view().slice(d_real.begin, d_real.size()); }

    //! A copy of those that are certain to have this interleaver.
    std::vector<float> frames_with(const turbo_code& code,
                                   const permutation& interleaver) const;

    //! The alignment's, but with the offset and arrangement of the link's first frame.
    framing format(const turbo_code& code, const permutation& interleaver) const;

private:
    struct cut_frames {
        std::size_t length;
        std::vector<frame_position> positions = {};
        std::vector<float> symbols = {};
        std::vector<float> llr_scales = {};

        frames_view view() const { return { symbols.data(), positions.size(), length }; }
    };

    cut_frames cut_listed(const std::vector<frame_position>& positions) const;
    cut_frames cut_all() const;
    //! Sets each frame's scale, and returns encoder 1's fit with it.
    std::vector<float> calibrate(cut_frames& cut) const;
    //! For each frame within `range`, the evidence in nats that it is of this link.
    std::vector<float> link_fits(const cut_frames& cut, interval range,
                                 const turbo_code& code,
                                 const permutation& interleaver) const;
    //! A frame of the link before `first`, whose marker was too weak to be sighted.
    std::optional<frame_position> frame_before(const frame_position& first,
                                               const turbo_code& code,
                                               const permutation& interleaver) const;

    const search_context& d_context;
    const alignment& d_where;
    turbo_code d_body;
    double d_usual_sigma;
    cut_frames d_cut;
    interval d_real;
};

} // namespace gr::blindturbo::identification
