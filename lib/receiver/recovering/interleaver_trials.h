// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/interleaver_memory.h"
#include "receiver/recovering/frame_selection.h"
#include "receiver/recovering/interleaver_in_force.h"

namespace gr::blindturbo {

/*!
 * Tries frames with the interleavers that need no search: those that are remembered, and
 * the standard ones of this K. One frame is enough.
 *
 * One pass over a sample of the frames screens all candidates, and nothing more is spent
 * unless one fits. A remembered one must then decode a frame. A standard one must decode
 * most of the frames, fill aside, or else pass verification if they are many.
 */
class interleaver_trials
{
public:
    struct match {
        std::size_t place; //!< of the first frame that showed it
        found_interleaver interleaver;
    };

    //! `memory` and `progress` must outlive it.
    interleaver_trials(turbo_code code, const recovery_options& options,
                       const interleaver_memory& memory,
                       const progress_callback& progress);

    //! The earliest match among the `failed` frames, other than `in_force`, if not null.
    std::optional<match> find(frames_view received, frames_view calibrated,
                              const frame_places& failed,
                              const permutation* in_force) const;

    //! For a link whose fault takes many frames to show.
    void leave_out_standards() { d_standards.clear(); }

private:
    struct candidate {
        const permutation* entries;
        interleaver_memory::entry remembered;   //!< null for a standard
        const interleaver_structure* structure; //!< null unless it is one
        frame_places fitting{};
    };

    std::vector<candidate> candidates(const permutation* in_force) const;
    void screen(std::vector<candidate>& all, frames_view calibrated,
                const frame_places& failed) const;
    std::optional<match> recall(const candidate& known, frames_view calibrated) const;
    std::optional<match> verify(const candidate& standard, frames_view received) const;
    std::optional<match> confirm(const candidate& standard, frames_view calibrated) const;

    turbo_code d_code;
    recovery_options d_options;
    const interleaver_memory& d_memory;
    const progress_callback& d_progress;
    std::vector<structured_interleaver> d_standards;
};

} // namespace gr::blindturbo
