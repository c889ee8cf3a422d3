// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/recording_info.h"
#include "files/segmented_file.h"
#include "support/error_text.h"

#include <boost/algorithm/string/case_conv.hpp>

#include <filesystem>
#include <map>
#include <set>

namespace gr::blindturbo {
namespace {

capture_format format_from_extension(const std::string& path)
{
    using format = capture_format;
    static const std::map<format, std::set<std::string>> extensions = {
        // The last three are what a File Sink's output tends to be called.
        { format::f32, { "", ".f32", ".float", ".bin", ".dat", ".raw" } },
        { format::i8, { ".i8", ".s8" } },
        { format::u8, { ".u8" } },
        { format::i16, { ".i16", ".s16" } },
        { format::cf32, { ".cf32", ".fc32", ".c64", ".cfile", ".complex" } },
        { format::cs16, { ".cs16", ".sc16", ".ci16" } },
        { format::cs8, { ".cs8", ".sc8", ".ci8" } },
        { format::cu8, { ".cu8", ".uc8" } },
        { format::wav, { ".wav", ".rf64", ".w64", ".flac", ".ogg" } },
        { format::npy, { ".npy" } },
        { format::sigmf, { ".sigmf", ".sigmf-meta", ".sigmf-data" } },
    };
    const auto extension =
        boost::to_lower_copy(std::filesystem::path(path).extension().string());
    for (const auto& [candidate, names] : extensions)
        if (names.count(extension) != 0)
            return candidate;
    throw std::invalid_argument("the extension " + excerpt(extension) +
                                " names no format; give one of f32, i8, u8, i16, cf32, "
                                "cs16, cs8, cu8, wav, npy, sigmf and file_meta");
}

capture_format detect_format(const std::string& path)
{
    const auto signature = file_signature(path);
    if (starts_like_wav(signature))
        return capture_format::wav;
    if (starts_like_file_meta(signature) ||
        starts_like_file_meta(file_signature(path + detached_header_extension)))
        return capture_format::file_meta;
    return info_from_name(path).complex ? capture_format::cf32
                                        : format_from_extension(path);
}

sample_source open_as(const std::string& path, capture_format format)
{
    const auto raw = [&](sample_type type) {
        return sample_source{ rest_of(descriptor::open_for_reading(path)), type, {} };
    };
    constexpr bool complex = true;
    switch (format) {
    case capture_format::automatic:
        return open_as(path, detect_format(path));
    case capture_format::f32:
        return raw({ number_kind::floating, sizeof(float) });
    case capture_format::i8:
        return raw({ number_kind::signed_integer, 1 });
    case capture_format::u8:
        return raw({ number_kind::offset_binary, 1 });
    case capture_format::i16:
        return raw({ number_kind::signed_integer, 2 });
    case capture_format::cf32:
        return raw({ number_kind::floating, sizeof(float), complex });
    case capture_format::cs16:
        return raw({ number_kind::signed_integer, 2, complex });
    case capture_format::cs8:
        return raw({ number_kind::signed_integer, 1, complex });
    case capture_format::cu8:
        return raw({ number_kind::offset_binary, 1, complex });
    case capture_format::npy:
        return open_npy(path);
    case capture_format::sigmf:
        return open_sigmf(path);
    case capture_format::wav:
        return open_wav(path);
    case capture_format::file_meta:
        return open_file_meta(path);
    }
    throw std::invalid_argument("unknown capture format");
}

} // namespace

std::string file_signature(const std::string& path)
{
    // To open a named pipe would wait for its writer, and to close it would end that.
    std::error_code ignored;
    if (path != "-" && !std::filesystem::is_regular_file(path, ignored))
        return {};
    return descriptor::open_for_reading(path).peek(signature_bytes);
}

sample_source open_capture(const std::string& path, capture_format format)
{
    auto source = open_as(path, format);
    source.info.complex = source.type.complex;
    const auto named = info_from_name(path);
    for (const auto field : { &capture_info::sample_rate, &capture_info::frequency,
                              &capture_info::start_time })
        if (!(source.info.*field))
            source.info.*field = named.*field;
    return source;
}

} // namespace gr::blindturbo
