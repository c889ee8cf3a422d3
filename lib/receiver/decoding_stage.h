// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/frame_spool.h"
#include "receiver/interleaver_history.h"
#include "receiver/known_link.h"
#include "support/guarded.h"

#include <limits>

namespace gr::blindturbo {

//! How far recovery has come, and so which frames need wait for it no longer.
struct recovery_horizon {
    static constexpr std::uint64_t all = std::numeric_limits<std::uint64_t>::max();

    std::uint64_t settled = 0;   //!< frames before this will get no better permutation
    std::uint64_t caught_up = 0; //!< recovery has no work left on the frames before this
    //! Frames that had arrived by this time have waited long enough.
    double overdue = -std::numeric_limits<double>::infinity();
};

/*!
 * Holds frames, decodes them, and lets each go, in order, once nothing better can come of
 * it: it has decoded, or it is too faded to, or recovery has moved past it, or there is
 * no room left. Without a permutation, a frame leaves as the signs of its information
 * symbols.
 *
 * One thread may push to held() while another does the rest.
 */
class BLINDTURBO_API decoding_stage
{
public:
    using delivery = std::vector<std::pair<frame_label, decoded_frame>>;

    decoding_stage(const decoder_options& options, const holding_options& holding,
                   event_log& events);
    void use(const known_link& link);
    frame_spool& held() { return *d_held; }

    void add(interleaver_version version);
    //! The next frames that may go, a slab at most. Empty if there are none.
    delivery take(const recovery_horizon& horizon);

    // Any thread may ask these.
    bool has_permutation() const { return d_has_permutation; }
    //! Whether the oldest frame waits for a permutation, or for a better one.
    bool is_waiting() const { return d_waiting; }
    decoder_counters counters() const { return d_counters.get(); }
    std::vector<std::uint64_t> failed_frames() const { return d_failed_frames.get(); }

private:
    void decode(frames_view frames);
    bool must_wait(const frame_label& label, const recovery_horizon& horizon) const;
    void count(const frame_label& label, const frame_report& report);

    decoder_options d_options;
    holding_options d_holding;
    event_log& d_events;
    turbo_code d_code;
    std::optional<frame_spool> d_held;
    std::optional<interleaver_history> d_history;
    std::deque<decoded_frame> d_decoded; //!< results for the oldest frames held
    std::atomic<bool> d_has_permutation{ false };
    std::atomic<bool> d_waiting{ false };
    guarded<decoder_counters> d_counters;
    guarded<std::vector<std::uint64_t>> d_failed_frames;
};

} // namespace gr::blindturbo
