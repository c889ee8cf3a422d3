// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/crc.h>
#include <gnuradio/blindturbo/core/framing.h>
#include <gnuradio/blindturbo/core/structure.h>

#include <optional>
#include <string_view>

/*!
 * \file
 * Code files and index lists. Text that is not understood, and a file that cannot be
 * read, throw std::invalid_argument; a failed write throws std::system_error.
 */

namespace gr::blindturbo {

//! What is known of a link, as a versioned JSON file holds it.
struct code_file {
    turbo_code code;
    blindturbo::permutation permutation; //!< empty if unknown; otherwise a bijection
    std::vector<std::int32_t> ambiguous; //!< indices whose entries are only a guess
    std::optional<interleaver_structure> structure;
    std::optional<framing> format;        //!< how the frames sat in the stream
    std::optional<blindturbo::crc> crc{}; //!< what the frames end in, if that is known
};

BLINDTURBO_API code_file parse_code_file(std::string_view text);
BLINDTURBO_API std::string format_code_file(const code_file& file);
BLINDTURBO_API code_file load_code_file(const std::string& path);

//! Atomic: whatever happens, `path` holds either its old content or all of the new.
BLINDTURBO_API void save_code_file(const std::string& path, const code_file& file);

//! As a code file spells it and parse_marker() reads it; empty for no marker.
BLINDTURBO_API std::string format_marker(const std::vector<std::uint8_t>& marker);

enum class index_format {
    plain,  //!< one index a line
    aff3ct, //!< count, size, indices
};

/*!
 * Reads either format, zero- or one-based, as a row, a column or a column of a table,
 * with any of the usual separators, brackets and a header, in UTF-8 or UTF-16. The result
 * is a bijection, of `length` entries unless that is 0.
 */
BLINDTURBO_API permutation parse_index_list(std::string_view text,
                                            std::size_t length = 0);
BLINDTURBO_API std::string format_index_list(const permutation& entries,
                                             index_format format = index_format::plain);

//! Atomic, like save_code_file().
BLINDTURBO_API void save_index_list(const std::string& path, const permutation& entries,
                                    index_format format = index_format::plain);

//! The permutation in an index list, a .npy array, a code file or a recovery's JSON.
BLINDTURBO_API permutation load_interleaver(const std::string& path,
                                            std::size_t length = 0);

} // namespace gr::blindturbo
