// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/best_method.h"

namespace gr::blindturbo {

/*!
 * The work behind recovery_session, whose contract it shares. For a receiver, it can also
 * abandon a search that is short of frames, and let go of noise.
 *
 * An attempt that is abandoned, or whose `progress` throws, counts as not made.
 */
class incremental_recovery
{
public:
    //! Asked all through a search, with its frames as a multiple of those that it needs.
    using abandon_test = std::function<bool(double surplus)>;

    incremental_recovery(const turbo_code& code, const recovery_options& options);

    void add_frames(frames_view frames);
    void resume(const permutation& entries, const std::vector<std::int32_t>& ambiguous);
    //! Starts from a success of which later frames may refute any entry.
    void presume(const recovery_result& success);
    void reset() { *this = incremental_recovery(d_code, d_options); }
    //! Drops the oldest frames. No permutation may have been found.
    void keep_latest(std::size_t count);

    bool attempt_is_due() const;
    bool attempt_could_help(recovery_effort effort) const;
    //! Empty if it was abandoned. Standard interleavers are tried before that is asked.
    std::optional<recovery_result> attempt(const progress_callback& progress,
                                           recovery_effort effort,
                                           const abandon_test& should_abandon = {});

    bool wants_frames() const { return !d_last.success || (d_fit && d_fit->has_ties); }
    bool can_settle_ties() const { return !is_paper() && wants_frames(); }
    std::size_t frames_held() const { return d_held.size(); }
    //! Of the last attempt.
    code_mismatch mismatch() const { return d_mismatch; }

private:
    bool is_paper() const { return d_options.method == recovery_method::paper; }
    void run(const progress_callback& progress, recovery_effort effort);
    recovery_result run_paper(const progress_callback& progress) const;
    recovery_result run_best(const progress_callback& progress, recovery_effort effort);
    std::vector<const float*> sources() const;
    void keep(std::vector<std::size_t> indices);
    void make_room();

    turbo_code d_code;
    recovery_options d_options;
    recovery_result d_last;
    std::optional<earlier_fit> d_fit; //!< of d_last's permutation
    code_mismatch d_mismatch = code_mismatch::none;

    std::vector<std::vector<float>> d_held;
    symbol_form d_form = symbol_form::unknown; //!< what holds for all of them
    std::size_t d_capacity;
    std::size_t d_kept = 0; //!< how many of d_held were chosen; the rest came since
    std::size_t d_passed_over = 0; //!< usable, but too like the others to keep

    std::size_t d_fresh = 0; //!< frames since the last attempt
    std::size_t d_wait;      //!< for this many, until a permutation fits
    bool d_could_try_harder = false;
    bool d_tried_when_full = false;
    std::optional<double> d_surplus;    //!< of the latest attempt, if it began a search
    std::size_t d_frames_abandoned = 0; //!< held then, if it was abandoned
};

} // namespace gr::blindturbo
