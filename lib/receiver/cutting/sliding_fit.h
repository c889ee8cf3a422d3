// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/cutting/frame_model.h"

namespace gr::blindturbo {

//! A frame at one alias, and its best parts.
struct frame_fit {
    double whole;
    double opening; //!< the evidence of the state at its start
    double closing; //!< and at its end
    double head;    //!< from its start up to `head_end`
    double rest;    //!< from `rest_begin` up to its end
    std::int64_t head_end;
    std::int64_t rest_begin;
};

/*!
 * BCJR along an endless frame, which passes through each alias of its start. The
 * encoder's state is soon forgotten, so one pass forward and back gives the fit of a
 * frame at them all.
 */
class sliding_fit
{
public:
    //! `signs` are the bits' expected signs. Each step that they cover pays `toll` nats.
    sliding_fit(const frame_model& model, const stream_view& signs, double toll);

    //! At the guess, and at each alias after it.
    std::vector<frame_fit> operator()(frame_guess guess);
    //! The best that any stretch has fitted so far, with no frame's end in it.
    double endless_fit() const { return d_endless_fit; }

private:
    std::int64_t place_of(std::int64_t origin, std::int64_t step) const;
    void forward(const bit_reader& read, std::int64_t origin);
    void backward(const bit_reader& read);
    double tail_fit(const frame_guess& frame, std::int64_t last_step) const;

    const frame_model& d_model;
    const trellis& d_machine;
    stream_view d_signs;
    double d_toll;
    std::vector<float> d_alpha;    //!< [step][state]
    std::vector<double> d_sums;    //!< [step] the fit up to there
    std::vector<float> d_openings; //!< [step] the evidence for the empty state
    double d_endless_fit = 0;
};

} // namespace gr::blindturbo
