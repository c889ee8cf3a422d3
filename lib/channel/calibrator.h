// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/gaussian_model.h"
#include "channel/map_search.h"

#include <deque>
#include <functional>

namespace gr::blindturbo {

/*!
 * Turns a link's frames, whose soft values may be of any kind, into LLRs.
 *
 * Values that look like ±level in Gaussian noise are left as they are, since a factor is
 * all that they need. For any others it learns a map from the frames at hand and the
 * latest before them, and does so again at intervals and whenever the values change.
 * Watching Gaussian values for a change would slow a good link, so that is left to the
 * decoder's results, and to reconsider().
 *
 * Values on one side of 0 pass every parity check, as the codeword of zeros. Unless they
 * come as centred, they are read so only after frames with both signs, and only if no
 * frame at hand shows an offset. A constant frame is erased.
 *
 * One object serves one thread at a time.
 */
class BLINDTURBO_API calibrator
{
public:
    explicit calibrator(const turbo_code& code);

    //! Returns the frames as centred, or else their LLRs, which last until the next call.
    frames_view convert(frames_view frames);
    //! The same in place, for scattered frames. `on_frame` is called for each one that
    //! takes time, and may throw.
    symbol_form convert(frame_pointers& frames, symbol_form form,
                        const std::function<void()>& on_frame = {});

    /*!
     * For one of the `frames` that convert() was last given, which failed to decode or
     * else `gave_constant_bits`. Returns true if it was wrongly taken for Gaussian, or
     * its offset was missed. The frames from that one on should then be converted again.
     */
    bool reconsider(frames_view frames, std::size_t index, bool gave_constant_bits);

private:
    struct map_in_force {
        value_map map;
        quantile_signature signature; //!< of the values that it is for
        bool has_proved_offset;
        double size; //!< the typical one of those values, or 0 unless they are symmetric
        std::optional<double> evidence{}; //!< in the full sample that it came from
    };

    void look_ahead(const frame_pointers& frames);
    const float* follow(const frame_pointers& frames, std::size_t index);
    const float* at_gain_of_map(const float* frame);
    bool has_changed(const float* frame) const;
    bool seems_misread(const float* frame, bool as_gaussian) const;
    void start_afresh();
    void examine(const frame_pointers& frames, std::size_t first, bool is_suspect);
    std::size_t learn(const frame_pointers& sample, const gaussian_fit& shape);
    void remember(const float* frame);
    void scale_to_llrs(const float* frame, float* llrs) const;

    first_encoder d_encoder;
    std::size_t d_length;
    std::size_t d_sample_frames; //!< enough to learn from
    bool d_is_centred = false;   //!< as the latest frames came
    bool d_had_both_signs = false;
    bool d_is_lead_in = true;                //!< no frame has shown where the centre is
    bool d_has_one_sign = false;             //!< the frame that was examined last
    std::optional<map_in_force> d_map;       //!< none while the values are Gaussian
    std::deque<std::vector<float>> d_recent; //!< frames for the next examination
    std::size_t d_frames_wanted = 0;         //!< for that
    std::size_t d_frames_until_due = 0;
    std::size_t d_needless_interval = 0;
    std::size_t d_debt = 0; //!< frames that it takes to pay for the latest examinations
    std::vector<float> d_rescaled;
    std::vector<float> d_llrs;
    std::vector<bool> d_taken_for_gaussian; //!< [frame of the last call]
    std::size_t d_doubts_to_ignore = 0;
    std::size_t d_doubt_pause = 0; //!< what that was set to last
};

//! Marks as not sent the symbols that are 0 in all of these calibrated frames. Returns
//! whether there were any.
bool leave_out_unsent(symbol_map& layout, frame_pointers frames);

} // namespace gr::blindturbo
