// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/descriptor.h"

namespace gr::blindturbo {

//! By the letters that NumPy and SigMF both use.
enum class number_kind { floating = 'f', signed_integer = 'i', offset_binary = 'u' };

struct sample_type {
    number_kind kind = number_kind::floating;
    std::size_t number_bytes = sizeof(float);
    bool complex = false;
    bool big_endian = false;

    std::size_t bytes() const { return complex ? 2 * number_bytes : number_bytes; }
};

//! A file that stands at its first sample, and what its header says of the samples.
struct sample_source {
    descriptor file;
    sample_type type;
    std::optional<std::uint64_t> declared_bytes;
};

//! Throws std::invalid_argument, like the next, if the header is not understood.
sample_source open_npy(const std::string& path);

//! `path` is either file of a recording, their common stem, or a `.sigmf` archive.
sample_source open_sigmf(const std::string& path);

} // namespace gr::blindturbo
