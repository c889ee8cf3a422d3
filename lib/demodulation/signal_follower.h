// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/search/search_schedule.h"
#include "demodulation/symbol_stream.h"

#include <limits>

namespace gr::blindturbo::demodulation {

/*!
 * Decides when to search and what to track.
 *
 * Once it has a model, tracking goes through the samples in blocks, whether it locks or
 * not. The search follows it through the samples since the last lock. When that finds a
 * model, tracking goes back to the first of those samples.
 */
class signal_follower
{
public:
    signal_follower(const search_hints& hints, double sample_rate,
                    demodulator::stretch_handler handler);

    //! For real samples, whose spectrum has only the one half.
    void ignore_negative_frequencies() { d_hints.passband.low = 0; }

    //! Does all that the samples so far allow, or at a pause or the end, all the rest.
    void advance(const series_view& held, supply more);

    //! The samples after this time have been neither tracked nor searched.
    double examined() const { return d_model ? d_tracked : d_schedule.searched(); }

    //! No later call needs the samples before this time.
    double first_needed() const;

    const symbol_stream& stream() const { return d_stream; }
    const refuted_feature& refuted() const { return d_schedule.refuted(); }

private:
    static constexpr double never = std::numeric_limits<double>::infinity();

    double earliest_change() const;
    double block_length(const signal_model& model) const;
    bool track(const series_view& held, signal_model& model, supply more);
    void check_model(const series_view& held, interval span, tracked_block& block);
    bool search(const series_view& held, supply more);
    signal_model traced_back(signal_model model, const series_view& before) const;

    search_hints d_hints;
    double d_sample_rate;
    search_schedule d_schedule;
    symbol_stream d_stream;
    std::optional<signal_model> d_model;
    double d_tracked = 0;            //!< tracking has dealt with the samples up to here
    double d_trusted_until = 0;      //!< no lock that ends before this is searched again
    double d_doubted_length = never; //!< a longer lock says more than the model rests on
};

} // namespace gr::blindturbo::demodulation
