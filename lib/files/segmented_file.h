// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/sample_source.h"

#include <functional>
#include <limits>
#include <vector>

namespace gr::blindturbo {

//! A part of a file: a header to skip, and then samples.
struct segment {
    enum class extent {
        exact,   //!< a file that ends inside it is truncated
        at_most, //!< the file may end anywhere in it
        end,     //!< there are no more samples
        damaged, //!< there may be more samples, but they cannot be found
    };
    static constexpr auto unlimited = std::numeric_limits<std::uint64_t>::max();

    extent kind = extent::end;
    std::uint64_t header_size = 0;
    std::uint64_t samples_size = 0;
    std::size_t number = 0; //!< its place in a list of segments

    bool is_last() const { return kind == extent::end || kind == extent::damaged; }
};

/*!
 * Says what follows `previous`. It is shown the next `signature_bytes` of the file, or as
 * many as are left, which is at least one. Two segments in a row may not both be empty.
 */
using segment_rule =
    std::function<segment(const segment& previous, std::string_view ahead)>;

//! What a header says of the samples after it, given the bytes of samples before it.
using header_reader = std::function<std::optional<stream_mark>(std::string_view header,
                                                               std::uint64_t before)>;

//! The samples of a file that stands at the start of `first`. It never seeks.
std::unique_ptr<sample_bytes> segments_of(std::unique_ptr<byte_stream> file,
                                          const segment& first, segment_rule next,
                                          header_reader read_header = {});

//! The same, if all the segments are known beforehand.
std::unique_ptr<sample_bytes> segments_of(std::unique_ptr<byte_stream> file,
                                          std::vector<segment> parts);

//! The samples of a file that stands at the first of them: `size` bytes, or else all.
std::unique_ptr<sample_bytes> rest_of(std::unique_ptr<byte_stream> file,
                                      std::optional<std::uint64_t> size = std::nullopt);

} // namespace gr::blindturbo
