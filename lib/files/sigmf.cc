// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/json_text.h"
#include "files/recording_info.h"
#include "files/segmented_file.h"

#include <climits>
#include <filesystem>

namespace gr::blindturbo {
namespace {

namespace fs = std::filesystem;

constexpr auto data_extension = ".sigmf-data";
constexpr double largest_exact = 0x1p53;

struct metadata {
    sample_type type;
    capture_info info;
    std::deque<stream_mark> marks; //!< of the captures after the first
    std::string dataset; //!< the samples' file, if it is not named like the metadata
    std::vector<segment> segments; //!< the last of which runs to the end of the file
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
capture_info parse_capture(const nlohmann::json& global, const nlohmann::json& capture)
{
    capture_info info;
    info.sample_rate = if_positive(find_number(global, "core:sample_rate"));
    info.frequency = find_number(capture, "core:frequency");
    if (const auto date = capture.find("core:datetime");
        date != capture.end() && date->is_string())
        info.start_time = parse_iso_time(date->get<std::string>());
    return info;
}

capture_info parse_info(const nlohmann::json& global, const nlohmann::json& capture)
{
    capture_info info = parse_capture(global, capture);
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

//! The captures after the first, but for any whose start is malformed or out of order.
std::deque<stream_mark> parse_marks(const nlohmann::json& global,
                                    const nlohmann::json& captures)
{
    const auto start_of = [&](std::size_t i) {
        return find_number(captures.at(i), "core:sample_start").value_or(i == 0 ? 0 : -1);
    };
    std::deque<stream_mark> marks;
    std::optional<double> index_zero_time; // that of the radio's sample number 0
    double last_place = 0;
    for (std::size_t i = 0; i < captures.size(); ++i) {
        const double place =
            start_of(i) -
            std::min(find_number(global, "core:offset").value_or(0), start_of(0));
        if (place < last_place || place > largest_exact)
            continue;
        last_place = place;
        capture_info info = parse_capture(global, captures.at(i));
        // Where the radio dropped samples, its own count may be all that shows the gap.
        const auto index = find_number(captures.at(i), "core:global_index");
        if (info.sample_rate && info.start_time)
            index_zero_time =
                *info.start_time - index.value_or(start_of(i)) / *info.sample_rate;
        else if (index && index_zero_time)
            info.start_time = if_positive(*index_zero_time + *index / *info.sample_rate);
        if (const auto mark = mark_of(info, place); i > 0 && says_anything(mark))
            marks.push_back(mark);
    }
    return marks;
}

//! Where the samples are depends on it, so what is malformed is refused.
std::uint64_t find_count(const nlohmann::json& object, const char* key,
                         std::uint64_t if_absent = 0)
{
    if (!object.contains(key))
        return if_absent;
    const auto count = find_number(object, key).value_or(-1);
    if (count < 0 || count > largest_exact || count != std::floor(count))
        throw std::invalid_argument(std::string(key) + " must be a whole number, from 0");
    return static_cast<std::uint64_t>(count);
}

//! Each capture may have a header before its first sample.
std::vector<segment> parse_segments(const nlohmann::json& global,
                                    const nlohmann::json& captures,
                                    std::size_t sample_size)
{
    std::vector<segment> parts{ { segment::extent::exact } };
    std::uint64_t part_start = 0;
    for (std::size_t i = 0; i < captures.size(); ++i) {
        const auto header_size = find_count(captures.at(i), "core:header_bytes");
        if (i > 0 && header_size > 0) {
            // Indices count from core:offset, though some writers ignore that.
            const auto offset = std::min(find_count(global, "core:offset"),
                                         find_count(captures.at(0), "core:sample_start"));
            const auto start = find_count(captures.at(i), "core:sample_start");
            if (start < offset + part_start || start == 0)
                throw std::invalid_argument(
                    "capture " + std::to_string(i + 1) +
                    " has a header, but no core:sample_start after those before it");
            parts.back().samples_size = (start - offset - part_start) * sample_size;
            parts.push_back({ segment::extent::exact });
            part_start = start - offset;
        }
        parts.back().header_size += header_size;
    }
    return parts;
}

metadata parse_metadata(std::string_view text)
try {
    const auto root = parse_json(text);
    const auto& global = root.at("global");
    if (find_count(global, "core:num_channels", 1) != 1)
        throw std::invalid_argument("the recording has several channels; extract one");
    metadata result;
    result.type = parse_datatype(global.at("core:datatype").get<std::string>());
    result.dataset = global.value("core:dataset", "");
    result.trailing_bytes = find_count(global, "core:trailing_bytes");
    const nlohmann::json none;
    const auto& captures = root.contains("captures") ? root.at("captures") : none;
    result.info = parse_info(global, captures.empty() ? none : captures.at(0));
    result.marks = parse_marks(global, captures);
    result.segments = parse_segments(global, captures, result.type.bytes());
    return result;
} catch (const nlohmann::json::exception& error) {
    const std::string message = error.what();
    throw std::invalid_argument("not SigMF metadata:" +
                                message.substr(message.find(' ')));
}

std::unique_ptr<sample_bytes> samples_of(std::unique_ptr<byte_stream> file,
                                         const metadata& meta)
{
    auto parts = meta.segments;
    auto left = file->bytes_left();
    if (!left) {
        if (meta.trailing_bytes > 0 && file->source() != byte_stream::origin::pipe)
            throw std::invalid_argument("core:trailing_bytes needs the length of the "
                                        "samples; unpack them");
        parts.back() = { segment::extent::at_most, parts.back().header_size,
                         segment::unlimited };
        return segments_of(std::move(file), parts);
    }
    *left -= std::min(*left, meta.trailing_bytes);
    std::uint64_t size = 0;
    for (auto& part : parts) {
        *left -= std::min(*left, part.header_size);
        if (&part == &parts.back())
            part.samples_size = *left;
        const auto present = std::min(*left, part.samples_size);
        size += present;
        *left -= present;
    }
    auto bytes = segments_of(std::move(file), parts);
    bytes->size = size;
    return bytes;
}

} // namespace

bool is_sigmf_file(const std::string& path)
{
    const auto extension = fs::path(path).extension();
    return extension == sigmf_meta_extension || extension == data_extension;
}

sample_source open_sigmf(std::string_view metadata, const std::string& meta_path,
                         const std::string& data_path)
{
    const auto meta = parse_metadata(metadata);
    fs::path samples = data_path;
    if (samples.empty())
        samples = meta.dataset.empty()
                      ? fs::path(meta_path).replace_extension(data_extension)
                      : fs::path(meta_path).replace_filename(meta.dataset);
    auto file =
        in_context("its samples, " + excerpt(samples.filename().string(), NAME_MAX),
                   [&] { return open_bytes(samples); });
    auto bytes = samples_of(std::move(file), meta);
    bytes->marks = meta.marks;
    return { std::move(bytes), meta.type, meta.info, samples };
}

sample_source open_sigmf(const std::string& path)
{
    if (path == "-")
        throw std::invalid_argument("SigMF cannot come through a pipe; name its file");
    const fs::path name = without_compression(path);
    if (name.extension() == ".sigmf") {
        const auto start = open_bytes(path)->read_up_to(signature_bytes);
        throw std::invalid_argument("expected a tar or zip archive, but it starts with " +
                                    excerpt(start));
    }
    if (name.extension() == sigmf_meta_extension)
        return open_sigmf(read_small_file(*open_bytes(path)), name, "");

    const auto stem = is_sigmf_file(name) ? fs::path(name).replace_extension() : name;
    const fs::path meta_path = stem.string() + sigmf_meta_extension;
    return in_context(meta_path.filename(), [&] {
        return open_sigmf(read_small_file(meta_path), meta_path,
                          name == path ? "" : path);
    });
}

} // namespace gr::blindturbo
