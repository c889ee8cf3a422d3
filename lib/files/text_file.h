// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/byte_stream.h"
#include "support/error_text.h"

namespace gr::blindturbo {

//! The bytes of a small file. Throws std::invalid_argument if it is unreadable or large.
std::string read_small_file(const std::string& path);
std::string read_small_file(byte_stream& file);

constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";

//! Converts UTF-16 to UTF-8, and drops a byte-order mark. Other text passes unchanged.
std::string to_utf8(std::string_view bytes);

//! The number that all of `word` spells, in any locale. It may be NaN or infinite.
std::optional<double> parse_number(std::string_view word);

//! Throws std::system_error, and then leaves `path` as it was.
void write_atomically(const std::string& path, std::string_view text);

} // namespace gr::blindturbo
