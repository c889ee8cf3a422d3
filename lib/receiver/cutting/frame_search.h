// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/cutting/frame_runs.h"

namespace gr::blindturbo {

//! Whether more symbols will come. A search waits only for those that will.
enum class stream_state { flowing, paused, ended };

/*!
 * Looks for the next run of frames in a stream that grows.
 *
 * The stream is written in rows of the frame's length. A screen tests each place in the
 * code's cycle, in each arrangement and polarity, and adds up its fits down the rows. The
 * places that stand out are the seeds for first_run(). Where the search stays fruitless,
 * it leaves out rows, and most of all those that look like noise.
 */
class frame_search
{
public:
    frame_search(frame_model& model, std::int64_t begin,
                 const std::optional<known_rhythm>& rhythm);

    //! A run that is sure enough, given the stream up to `end`.
    std::optional<frame_run> look(const symbol_source& llrs, std::int64_t end,
                                  stream_state state);
    //! No frame may start before this place any more.
    void forget_before(std::int64_t place);

    std::int64_t begin() const { return d_begin; }
    //! Whether something fits the code, which may yet prove to be frames.
    bool has_seeds() const { return !d_seeds.empty(); }
    //! The whole frames of a run that is not yet sure.
    std::size_t unsure_frames() const { return d_unsure_frames; }
    //! In symbols. A run of this length is as sure as it will get.
    static std::int64_t patience(const frame_model& model);

private:
    struct candidate {
        frame_guess place;      //!< from the start of a row
        float score = 0;        //!< a CUSUM of its fits
        float steps = 0;        //!< that went into the score
        std::int64_t since = 0; //!< the last row in which it did not fit
        std::int64_t until = 0; //!< and in which it did
    };

    bool is_worth_screening(const symbol_source& llrs);
    void screen(const stream_view& llrs);
    void choose_seeds();
    double seed_score() const;
    std::optional<frame_run> try_seeds(const symbol_source& llrs, std::int64_t end,
                                       stream_state state);

    frame_model* d_model;
    std::int64_t d_begin;
    std::optional<known_rhythm> d_rhythm;
    bool d_has_every_place; //!< among the candidates, rather than an alias of each
    std::vector<candidate> d_candidates;
    std::vector<candidate> d_seeds; //!< the best first
    std::size_t d_unsure_frames = 0;

    // Places in the stream.
    std::int64_t d_row;          //!< the next
    std::int64_t d_screened_row; //!< the last
    std::int64_t d_eager_until;  //!< no row before this is left out
    std::int64_t d_rested_at;    //!< the work so far is paid for from here on
    std::int64_t d_next_try;
    double d_spare_rows; //!< that may be screened before then, if they look like a signal
};

} // namespace gr::blindturbo
