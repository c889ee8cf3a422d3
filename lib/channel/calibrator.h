// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/gaussian_model.h"
#include "channel/map_search.h"

#include <gnuradio/blindturbo/core/frames.h>

#include <deque>
#include <functional>

namespace gr::blindturbo {

/*!
 * Turns a link's frames, whose soft values may be of any kind, into LLRs.
 *
 * Values that look like ±level in Gaussian noise are left as they are, since a factor is
 * all that they need. For any others it learns a map from the frames at hand and the
 * latest before them, and does so again at intervals and whenever the values change.
 *
 * Values on one side of zero pass every parity check, as the codeword of zeros. So they
 * are read as having an offset, and a constant frame as erased, unless `zero_is_known`.
 * One object serves one thread at a time.
 */
class BLINDTURBO_API calibrator
{
public:
    //! `zero_is_known` if a marker or a scrambler has shown that the values have two
    //! signs.
    explicit calibrator(const turbo_code& code, bool zero_is_known = false);

    //! Returns the frames themselves, or their LLRs, which last until the next call.
    frames_view convert(frames_view frames);
    //! The same for scattered frames. If it returns true, they now point at their LLRs.
    //! `on_frame` is called for each one that takes time, and may throw.
    bool convert(frame_pointers& frames, const std::function<void()>& on_frame = {});

private:
    struct map_in_force {
        value_map map;
        bool is_proved;
    };

    void examine(const frame_pointers& frames, std::size_t first);
    std::size_t learn(const frame_pointers& sample, const gaussian_fit& shape);
    void remember(const float* frame);
    void scale_to_llrs(const float* frame, float* llrs) const;

    first_encoder d_encoder;
    std::size_t d_length;
    std::size_t d_sample_frames; //!< enough to learn from
    bool d_is_framed;
    bool d_has_both_signs;
    std::optional<map_in_force> d_map;             //!< none while the values are Gaussian
    std::optional<quantile_signature> d_signature; //!< of the values that d_map is for
    std::deque<std::vector<float>> d_recent;       //!< frames for the next examination
    std::size_t d_frames_until_due = 0;
    std::size_t d_needless_interval = 0;
    std::vector<float> d_llrs;
};

} // namespace gr::blindturbo
