// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/decoder.h>

namespace gr::blindturbo {

struct decoded_frame {
    std::vector<std::uint8_t> bytes;
    frame_report report;
    bool inverted = false;
    bool hopeless = false; //!< so faded that no permutation would decode it
    bool doubtful = false; //!< it converged, but an encoder strays from the symbols

    bool sound() const { return report.converged && !doubtful; }
};

inline bool worth_retrying(const decoded_frame& frame)
{
    return !frame.sound() && !frame.hopeless;
}

//! Decodes frames in whichever polarity they come, and expects the last one that worked.
class two_way_decoder
{
public:
    //! With `has_ties`, every frame gets a second opinion.
    two_way_decoder(const turbo_code& code, const permutation& interleaver,
                    const decoder_options& options, bool inverted, bool has_ties);

    std::vector<decoded_frame> decode(frames_view frames);

    //! Decodes again those of `results` that failed but are not hopeless.
    void retry(frames_view frames, std::vector<decoded_frame>& results);

    bool inverted() const { return d_inverted; }

private:
    std::vector<decoded_frame> decode_as(frames_view frames, bool inverted);
    void mark_doubtful(frames_view frames, std::vector<decoded_frame>& results) const;
    bool may_be_flipped(frames_view frame, bool later_frame_decoded) const;

    turbo_code d_code;
    permutation d_interleaver;
    frame_decoder d_decoder;
    bool d_inverted;
    bool d_has_ties;
    std::vector<float> d_turned;
};

//! What a frame says without decoding: the signs of its information symbols.
decoded_frame undecoded(const turbo_code& code, const float* frame, bool inverted);

} // namespace gr::blindturbo
