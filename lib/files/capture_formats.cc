// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/capture_formats.h"

#include "files/recording_info.h"
#include "files/segmented_file.h"
#include "support/error_text.h"

#include <boost/algorithm/string/case_conv.hpp>

#include <filesystem>

namespace gr::blindturbo {
namespace {

[[noreturn]] void refuse_extension(const std::string& path, const std::string& extension)
{
    std::string advice = "give one of";
    for (const auto& each : capture_formats())
        advice.append(each.format == capture_format::f32 ? " " : ", ").append(each.name);
    if (const auto better = check_format(path, capture_format::f32).better)
        advice.append(". Its content looks like --format ")
            .append(describe_format(*better).name);
    throw std::invalid_argument("the extension " + excerpt(extension) +
                                " names no format; " + advice);
}

capture_format detect_format(const std::string& path)
{
    if (const auto format = format_from_header(path))
        return *format;
    if (has_detached_headers(path))
        return capture_format::file_meta;
    const std::filesystem::path name = without_compression(path);
    if (info_from_name(name).complex)
        return capture_format::cf32;
    const auto extension = boost::to_lower_copy(name.extension().string());
    for (const auto& each : capture_formats())
        if (std::count(each.extensions.begin(), each.extensions.end(), extension) != 0)
            return each.format;
    refuse_extension(path, extension);
}

sample_source open_as(const std::string& path, capture_format format)
{
    switch (format) {
    case capture_format::npy:
        return open_npy(path);
    case capture_format::sigmf:
        return open_sigmf(path);
    case capture_format::wav:
        return open_wav(path);
    case capture_format::file_meta:
        return open_file_meta(path);
    case capture_format::packed:
    case capture_format::packed_lsb:
        return open_packed(path, format == capture_format::packed_lsb);
    case capture_format::text:
        return open_text(path);
    default:
        const auto type = describe_format(format).raw.value();
        return { rest_of(open_bytes(path)), type, {} };
    }
}

} // namespace

const std::vector<format_description>& capture_formats()
{
    using format = capture_format;
    constexpr auto floating = number_kind::floating,
                   integer = number_kind::signed_integer,
                   offset = number_kind::offset_binary;
    const auto real = [](number_kind kind, std::size_t bytes, bool big_endian = false) {
        return sample_type{ kind, bytes, false, big_endian };
    };
    const auto iq = [](number_kind kind, std::size_t bytes, bool big_endian = false) {
        return sample_type{ kind, bytes, true, big_endian };
    };
    // clang-format off
    static const std::vector<format_description> formats = {
        // The last three are what a File Sink's output tends to be called.
        { format::f32, "f32", { "", ".f32", ".float", ".bin", ".dat", ".raw" },
          real(floating, 4) },
        { format::i8, "i8", { ".i8", ".s8", ".soft" }, real(integer, 1) },
        { format::u8, "u8", { ".u8" }, real(offset, 1) },
        { format::i16, "i16", { ".i16", ".s16" }, real(integer, 2) },
        { format::f64, "f64", { ".f64" }, real(floating, 8) },
        { format::f32_be, "f32_be", {}, real(floating, 4, true) },
        { format::i16_be, "i16_be", {}, real(integer, 2, true) },
        { format::cf32, "cf32", { ".cf32", ".fc32", ".c64", ".cfile", ".complex" },
          iq(floating, 4) },
        { format::cs8, "cs8", { ".cs8", ".sc8", ".ci8" }, iq(integer, 1) },
        { format::cu8, "cu8", { ".cu8", ".uc8" }, iq(offset, 1) },
        { format::cs16, "cs16", { ".cs16", ".sc16", ".ci16" }, iq(integer, 2) },
        { format::cf64, "cf64", { ".cf64", ".fc64" }, iq(floating, 8) },
        { format::cf32_be, "cf32_be", {}, iq(floating, 4, true) },
        { format::cs16_be, "cs16_be", {}, iq(integer, 2, true) },
        { format::packed, "packed", { ".packed", ".hard" }, {} },
        { format::packed_lsb, "packed_lsb", {}, {} },
        { format::text, "text", { ".txt", ".csv" }, {} },
        { format::wav, "wav", { ".wav", ".rf64", ".w64", ".flac", ".ogg" }, {} },
        { format::npy, "npy", { ".npy" }, {} },
        { format::sigmf, "sigmf", { ".sigmf", ".sigmf-meta", ".sigmf-data" }, {} },
        { format::file_meta, "file_meta", {}, {} },
    };
    // clang-format on
    return formats;
}

const format_description& describe_format(capture_format format)
{
    for (const auto& each : capture_formats())
        if (each.format == format)
            return each;
    throw std::invalid_argument("unknown capture format");
}

std::optional<capture_format> format_from_header(const std::string& path)
{
    const auto signature = first_bytes(path, signature_bytes);
    if (starts_like_wav(signature))
        return capture_format::wav;
    if (starts_like_npy(signature))
        return capture_format::npy;
    if (starts_like_file_meta(signature))
        return capture_format::file_meta;
    return std::nullopt;
}

sample_source open_file(const std::string& path, capture_format format)
{
    if (stays_packed(path))
        throw std::invalid_argument("it holds compressed data or an archive, which is "
                                    "unpacked only if it is a file "
                                    "of its own, given by its name");
    if (format == capture_format::automatic)
        format = detect_format(path);
    auto source = open_as(path, format);
    source.path = path;
    source.format = format;
    return source;
}

sample_source open_capture(const std::string& path, capture_format format)
{
    const auto archive = find_archive(path);
    auto source = archive ? open_archived(*archive, format) : open_file(path, format);
    source.info.complex = source.type.complex;
    for (const auto& named : { info_from_name(source.path), info_from_name(path) })
        for (const auto field : { &capture_info::sample_rate, &capture_info::frequency,
                                  &capture_info::start_time })
            if (!(source.info.*field))
                source.info.*field = named.*field;
    return source;
}

} // namespace gr::blindturbo
