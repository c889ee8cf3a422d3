// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/json_text.h"
#include "files/recording_info.h"
#include "files/segmented_file.h"

#include <boost/algorithm/string/predicate.hpp>

#include <filesystem>

namespace gr::blindturbo {
namespace {

constexpr auto meta_extension = ".sigmf-meta";
constexpr auto data_extension = ".sigmf-data";

struct metadata {
    sample_type type;
    capture_info info;
    std::string dataset; //!< the samples' file, if it is not named like the metadata
    std::uint64_t header_bytes = 0;
    std::uint64_t trailing_bytes = 0;
};

sample_type parse_datatype(const std::string& datatype)
{
    const auto stem = datatype.substr(0, datatype.find('_'));
    const auto order = datatype.substr(stem.size());
    for (const std::string number :
         { "f32", "f64", "i8", "i16", "i32", "u8", "u16", "u32" })
        if ((stem == "r" + number || stem == "c" + number) &&
            (order.empty() || order == "_le" || order == "_be"))
            return { static_cast<number_kind>(number[0]),
                     std::stoul(number.substr(1)) / 8, stem[0] == 'c', order == "_be" };
    throw std::invalid_argument("unknown core:datatype " + excerpt(datatype));
}

std::optional<double> find_number(const nlohmann::json& object, const char* key)
{
    const auto found = object.find(key);
    if (found == object.end())
        return std::nullopt;
    // Metadata that was typed or made from a template may have its numbers in quotes.
    const auto value =
        found->is_string()
            ? nlohmann::json::parse(found->get<std::string>(), nullptr, false)
            : *found;
    return value.is_number() ? std::optional(value.get<double>()) : std::nullopt;
}

//! The samples can be read without any of this, so what is malformed is left unknown.
capture_info parse_info(const nlohmann::json& global, const nlohmann::json& capture)
{
    capture_info info;
    info.sample_rate = if_positive(find_number(global, "core:sample_rate"));
    info.frequency = find_number(capture, "core:frequency");
    if (const auto date = capture.find("core:datetime");
        date != capture.end() && date->is_string())
        info.start_time = parse_iso_time(date->get<std::string>());

    // The time is that of the capture's first sample, which need not be the file's.
    const double samples_before = find_number(capture, "core:sample_start").value_or(0) -
                                  find_number(global, "core:offset").value_or(0);
    if (info.start_time && samples_before > 0)
        info.start_time =
            info.sample_rate
                ? if_positive(*info.start_time - samples_before / *info.sample_rate)
                : std::nullopt;
    return info;
}

metadata parse_metadata(std::string_view text)
try {
    const auto root = parse_json(text);
    const auto& global = root.at("global");
    if (global.value("core:num_channels", std::int64_t{ 1 }) != 1)
        throw std::invalid_argument("the recording has several channels; extract one");
    metadata result;
    result.type = parse_datatype(global.at("core:datatype").get<std::string>());
    result.dataset = global.value("core:dataset", "");
    result.trailing_bytes = global.value("core:trailing_bytes", std::uint64_t{ 0 });
    const nlohmann::json none;
    const auto& captures = root.contains("captures") ? root.at("captures") : none;
    result.info = parse_info(global, captures.empty() ? none : captures.at(0));
    for (std::size_t i = 0; i < captures.size(); ++i) {
        const auto skipped =
            captures.at(i).value("core:header_bytes", std::uint64_t{ 0 });
        if (i > 0 && skipped > 0)
            throw std::invalid_argument(
                "core:header_bytes between captures is not supported");
        result.header_bytes += skipped;
    }
    return result;
} catch (const nlohmann::json::exception& error) {
    const std::string message = error.what();
    throw std::invalid_argument("not SigMF metadata:" +
                                message.substr(message.find(' ')));
}

sample_source open_archive(const std::string& path)
{
    // A tar member is one block of header, which has these fields, and then its bytes.
    constexpr std::size_t block = 512, name_bytes = 100, size_at = 124, size_bytes = 12;
    constexpr std::uint64_t max_metadata_bytes = 16 << 20;

    auto file = descriptor::open_for_reading(path);
    std::optional<metadata> meta;
    std::optional<std::uint64_t> data_offset, data_bytes;
    for (std::uint64_t offset = 0;;) {
        file.seek(offset);
        const auto header = file.read_up_to(block);
        if (header.size() < block || header[0] == '\0')
            break;
        const auto name = header.substr(0, std::min(name_bytes, header.find('\0')));
        const std::uint64_t size =
            std::strtoull(header.substr(size_at, size_bytes).c_str(), nullptr, 8);
        if (boost::ends_with(name, meta_extension))
            meta = parse_metadata(file.read_up_to(std::min(size, max_metadata_bytes)));
        if (boost::ends_with(name, data_extension)) {
            if (data_offset)
                throw std::invalid_argument("several recordings; unpack one with tar");
            data_offset = offset + block;
            data_bytes = size;
        }
        const auto next = offset + block + (size + block - 1) / block * block;
        if (next <= offset)
            break;
        offset = next;
    }
    if (!meta || !data_offset)
        throw std::invalid_argument("no SigMF recording found in the archive; if it has "
                                    "one, unpack it with tar");
    file.seek(*data_offset);
    return { rest_of(std::move(file), data_bytes), meta->type, meta->info };
}

} // namespace

sample_source open_sigmf(const std::string& path)
{
    const auto extension = std::filesystem::path(path).extension().string();
    if (extension == ".sigmf")
        return open_archive(path);
    const bool is_member = extension == meta_extension || extension == data_extension;
    const auto stem = path.substr(0, path.size() - (is_member ? extension.size() : 0));

    const auto meta_path = stem + meta_extension;
    const auto meta =
        in_context(meta_path, [&] { return parse_metadata(read_small_file(meta_path)); });
    const auto data_path =
        meta.dataset.empty()
            ? stem + data_extension
            : std::filesystem::path(path).replace_filename(meta.dataset).string();
    auto file =
        in_context(data_path, [&] { return descriptor::open_for_reading(data_path); });
    if (meta.header_bytes > 0)
        file.seek(meta.header_bytes);
    auto bytes = file.bytes_left();
    if (bytes)
        *bytes -= std::min(*bytes, meta.trailing_bytes);
    return { rest_of(std::move(file), bytes), meta.type, meta.info };
}

} // namespace gr::blindturbo
