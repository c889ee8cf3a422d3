// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/byte_stream.h"

#include <functional>
#include <memory>

/*!
 * \file
 * Compressed files, and tar and zip archives, which are all known by their content. A
 * file in an archive, a member, has the path ARCHIVE/NAME. Everything is unpacked as it
 * is read, and nothing is ever written. Damage throws std::invalid_argument when it is
 * met, but a file that merely ends early gives what it has.
 */

namespace gr::blindturbo {

//! The content of a file, a compressed file, a member or a pipe. `-` is standard input.
std::unique_ptr<byte_stream> open_bytes(const std::string& path);

//! The first `count` bytes of the same. A pipe, and a file that is absent, have none.
std::string first_bytes(const std::string& path, std::size_t count);

//! Whether that content is itself compressed or an archive, as a `.gz` in a tar is.
bool stays_packed(const std::string& path);

//! `path` without an extension such as `.gz`.
std::string without_compression(const std::string& path);

struct archive_path {
    std::string archive;
    std::string inside; //!< empty if the path is the archive's own
};

//! The archive that `path` is, or leads into.
std::optional<archive_path> find_archive(const std::string& path);

using member_visitor = std::function<void(const std::string& name, byte_stream& content)>;

//! Shows `visit` each regular file of an archive. False if the archive is cut short.
bool list_archive(const std::string& path, const member_visitor& visit);

} // namespace gr::blindturbo
