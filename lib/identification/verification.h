// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "identification/search_context.h"

namespace gr::blindturbo::identification {

struct verdict {
    turbo_code code;
    recovery_result recovery;
    std::string objection; //!< empty if the code is right
};

//! Every frame of the stream under one alignment, from the first to the last that fits.
class link_frames
{
public:
    //! `body` needs only to have the right pattern and encoder 1.
    link_frames(const search_context& context, const alignment& where,
                const turbo_code& body);

    frames_view frames() const { return d_frames; }

    //! The alignment's, but with the offset of the first whole frame.
    const framing& format() const { return d_format; }

    //! Recovers with `code`. The verdict may name one of `rivals`, if its tails fit
    //! better.
    verdict verify(const turbo_code& code, const std::vector<turbo_code>& rivals) const;

private:
    recovery_result recover_with(const turbo_code& code) const;

    const search_context& d_context;
    framing d_format;
    std::vector<float> d_symbols;
    frames_view d_frames;
};

} // namespace gr::blindturbo::identification
