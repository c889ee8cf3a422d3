// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/recovery.h>

namespace gr::blindturbo {

enum class frame_supply {
    flowing, //!< waiting for more frames is cheaper than an attempt that is not due
    paused,  //!< a quick attempt costs nothing that matters
    ended,   //!< nothing but more effort can help
};

//! A recovery_session that knows whether an attempt could tell anything new.
class interleaver_search
{
public:
    interleaver_search(const turbo_code& code, const recovery_options& options)
        : d_session(std::make_unique<recovery_session>(code, options))
    {
    }

    recovery_session& session() const { return *d_session; }

    void add_frames(frames_view frames)
    {
        d_session->add_frames(frames);
        d_has_new_frames = true;
    }

    bool has_new_frames() const { return d_has_new_frames; }

    bool is_due(frame_supply supply) const
    {
        if (supply == frame_supply::flowing)
            return d_has_new_frames && d_session->attempt_is_due();
        return d_has_new_frames || (supply == frame_supply::ended && d_effort_may_help);
    }

    recovery_result attempt(frame_supply supply, const progress_callback& progress)
    {
        const bool last = supply == frame_supply::ended;
        auto result = d_session->attempt(progress, last ? recovery_effort::full
                                                        : recovery_effort::quick);
        d_has_new_frames = false;
        d_effort_may_help = !last && !result.success && result.frames_needed > 0;
        return result;
    }

private:
    std::unique_ptr<recovery_session> d_session;
    bool d_has_new_frames = false;
    bool d_effort_may_help = false;
};

} // namespace gr::blindturbo
