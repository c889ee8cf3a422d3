// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/sample_type.h"

#include <gnuradio/blindturbo/core/capture.h>

#include <string_view>
#include <vector>

// What each capture format is called, and how a file shows which one it has.
namespace gr::blindturbo {

struct format_description {
    capture_format format;
    std::string_view name;
    std::vector<std::string_view> extensions;
    std::optional<sample_type> raw; //!< set if a file is just samples of this type
};

//! Every format but `automatic`.
const std::vector<format_description>& capture_formats();

const format_description& describe_format(capture_format format);

//! The format whose header the file starts with, if any.
std::optional<capture_format> format_from_header(const std::string& path);

//! As capture_reader::check_format(), for a file that is read as `format`.
format_check check_format(const std::string& path, capture_format format);

} // namespace gr::blindturbo
