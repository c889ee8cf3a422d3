// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bench/measure.h"
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/decoder.h>

namespace gr::blindturbo::bench {

//! Random bits through a preset with its standard's interleaver.
test_link standard_link(const std::string& preset, std::size_t bits, std::size_t frames,
                        double decibels, std::uint64_t seed = 1);

decoder_options full_iterations(decoder_mode mode, unsigned iterations);

//! Throws if more than 2% of the frames are wrong.
void require_decoded(const test_link& link, const std::vector<std::uint8_t>& bytes);

//! Information bits a second.
double decoding_rate(const test_link& link, const decoder_options& options,
                     timer clock = timer::processor);

} // namespace gr::blindturbo::bench
