// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "framing/arrangement.h"

#include <deque>
#include <limits>
#include <optional>

namespace gr::blindturbo {

/*!
 * The correlation of `symbols` with a marker, divided by their norm. Away from a marker
 * it has deviation 1 at any level, and it is negative for an inverted marker. Non-finite
 * symbols count as 0, and so do those beyond `limit`.
 */
float marker_score(const float* symbols, const std::vector<std::uint8_t>& marker,
                   float limit = std::numeric_limits<float>::max());

/*!
 * A marker partly matches itself in another arrangement, and constant data may match it
 * by chance. So the arrangement that is expected gives way only to one that scores this
 * many times as much.
 */
constexpr float rival_factor = 1.25F;

/*!
 * Looks for a marker that repeats at a known period. A row holds the marker_score() of
 * each place in one period and each arrangement, so that weak markers add up down a
 * column.
 */
class marker_search
{
public:
    marker_search(const std::vector<std::uint8_t>& marker, std::size_t period);

    struct match {
        std::size_t column = 0;
        float score = 0; //!< the mean over the rows that showed it; negative if inverted
        iq_arrangement arrangement = iq_arrangement::i_q;
        std::size_t rows = 0;
        float deviations = 0; //!< of the sum over those rows

        //! In nats, against noise.
        float evidence() const { return deviations * deviations / 2; }
    };

    //! The symbols that add_row() reads: it looks past the period, for sidelobes.
    std::size_t row_symbols() const { return d_period + 2 * d_marker.size(); }

    void add_row(const stream_view& stream, std::int64_t start);
    //! The newest row again, from other values for the same symbols. Each place keeps the
    //! stronger of its two scores.
    void rescore_row(const stream_view& stream, std::int64_t start);
    void drop_oldest_row() { d_rows.pop_front(); }
    void clear() { d_rows.clear(); }
    std::size_t rows() const { return d_rows.size(); }
    bool full() const { return d_rows.size() >= d_depth; }

    //! The best column of the newest rows, if noise is very unlikely to have made it.
    std::optional<match> find(iq_arrangement expected) const;

    //! The places in the newest row that may be a marker, although noise has such too.
    std::vector<match> peaks() const;

    //! Whether `found` may be the sidelobe of a marker nearby. Another row would tell.
    bool is_contested(const match& found) const;

    //! As find(), among the few columns around one where a marker is due, with less
    //! proof.
    std::optional<match> find_near(std::size_t column, iq_arrangement expected) const;

    //! The first row of the run of markers that `found` ends. After a gap, a weak first
    //! one is more likely noise, and after a slip a marker that the slip damaged.
    std::size_t first_row(const match& found, bool after_gap) const;

private:
    using score_row = by_arrangement<std::vector<float>>;

    //! The columns from `first` up to `last`, and the deviations that one must reach.
    struct demand {
        std::size_t first;
        std::size_t last;
        float threshold;
    };

    //! Symbols beyond `limit` are held to it, or with `erases` count as 0.
    score_row scores_of(const stream_view& stream, std::int64_t start, float limit,
                        bool erases) const;
    std::optional<match> best_in(iq_arrangement arrangement, const demand& wanted,
                                 float handicap = 0) const;
    std::optional<match> best(iq_arrangement expected, const demand& wanted) const;

    std::vector<std::uint8_t> d_marker;
    std::size_t d_period;
    std::size_t d_depth;
    std::deque<score_row> d_rows;
};

} // namespace gr::blindturbo
