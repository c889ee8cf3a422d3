// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/sample_type.h"
#include "files/unpacking.h"

#include <gnuradio/blindturbo/core/capture.h>

#include <deque>
#include <string_view>

// Each function that opens a capture throws std::invalid_argument if it cannot.
namespace gr::blindturbo {

//! The bytes of a capture's samples, without whatever else its file holds.
class sample_bytes
{
public:
    virtual ~sample_bytes() = default;

    /*!
     * Reads at most `count` bytes, where `count` completes a whole number of samples.
     * Returns 0 at the end, and when a pipe has been silent for `patience`.
     */
    virtual std::size_t read(char* bytes, std::size_t count,
                             std::chrono::milliseconds patience) = 0;

    std::optional<std::uint64_t> size; //!< of all of them, if that is known
    bool is_pipe = false;
    bool ended = false;
    bool truncated = false; //!< the samples end, or will, before they should
    //! In order, with places in samples. Each is here before its sample has been read.
    std::deque<stream_mark> marks;
};

//! An open capture. `info.complex` is left to open_capture(), which takes it from `type`.
struct sample_source {
    std::unique_ptr<sample_bytes> bytes;
    sample_type type;
    capture_info info;
    std::string path = {}; //!< of the file that was opened, which may be in an archive
    capture_format format = capture_format::sigmf;
};

//! Chooses among the functions below, and adds what the file's name says.
sample_source open_capture(const std::string& path, capture_format format);

sample_source open_archived(const archive_path& path, capture_format format);

//! Any capture but an archive.
sample_source open_file(const std::string& path, capture_format format);

sample_source open_npy(const std::string& path);
sample_source open_packed(const std::string& path, bool lsb_first);
sample_source open_text(const std::string& path);

//! `path` is either file of a recording, or their common stem.
sample_source open_sigmf(const std::string& path);

//! With the text of `meta_path`. If `data_path` is empty, the metadata says where it is.
sample_source open_sigmf(std::string_view metadata, const std::string& meta_path,
                         const std::string& data_path);

//! A WAV or RF64 file or, if it is a regular file, any sound that libsndfile decodes.
sample_source open_wav(const std::string& path);

//! `path` has inline headers, or is either file of a pair with detached ones.
sample_source open_file_meta(const std::string& path);

//! As many bytes as it takes to know a header: the fixed part of a File Meta Sink's.
constexpr std::size_t signature_bytes = 149;

bool starts_like_wav(std::string_view bytes);
bool starts_like_npy(std::string_view bytes);
bool starts_like_file_meta(std::string_view bytes);
bool starts_like_text(std::string_view bytes);

//! Whether a File Meta Sink has left a file of headers beside this one.
bool has_detached_headers(const std::string& path);

constexpr auto sigmf_meta_extension = ".sigmf-meta";

//! Whether this is the name of a SigMF recording's metadata or of its samples.
bool is_sigmf_file(const std::string& path);

} // namespace gr::blindturbo
