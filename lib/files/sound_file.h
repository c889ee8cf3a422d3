// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/sample_source.h"

// What libsndfile does for us. Both functions throw std::invalid_argument.
namespace gr::blindturbo {

struct sound_format {
    //! Unset if the samples are not plain integers or floats, and so must be decoded.
    std::optional<sample_type> type;
    capture_info info;
};

//! `chunk` is the content of a WAV's `fmt ` chunk.
sound_format parse_wav_format(const std::string& chunk);

//! Decodes a regular file from its start, whatever its container and compression.
sample_source decode_sound(const byte_stream& bytes);

} // namespace gr::blindturbo
