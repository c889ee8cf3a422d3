// SPDX-License-Identifier: GPL-3.0-or-later
// GNU Radio's File Meta Sink puts a header before each segment of samples, or all the
// headers in a second file. A header is two serialised PMT dictionaries: one of fixed
// size, and one of extras, which has the stream's other tags.
#include "files/byte_order.h"
#include "files/recording_info.h"
#include "files/segmented_file.h"
#include "support/error_text.h"

#include <boost/algorithm/string/predicate.hpp>

#include <cstring>
#include <filesystem>

namespace gr::blindturbo {
namespace {

constexpr auto detached_header_extension = ".hdr";
constexpr std::uint64_t max_header_bytes = 16 << 20; // bounds what a damaged length costs
// In seconds. A double rounds today's Unix times by a quarter of this.
constexpr double time_tolerance = 1e-6;

//! The byte before each serialised value. Numbers are big-endian.
enum class pmt_tag : char {
    yes = 0x00,
    symbol = 0x02,
    int32 = 0x03,
    real = 0x04,
    pair = 0x07,
    dictionary = 0x09,
    uint64 = 0x0b,
    tuple = 0x0c,
    int64 = 0x0d,
};

//! Takes values from the front of serialised PMTs.
class pmt_cursor
{
public:
    //! Stands at the value of `key`. To search spares knowing every type of the extras.
    pmt_cursor(std::string_view dictionary, const std::string& key)
    {
        const auto entry = std::string{ static_cast<char>(pmt_tag::pair),
                                        static_cast<char>(pmt_tag::symbol), '\0',
                                        static_cast<char>(key.size()) } +
                           key;
        if (const auto at = dictionary.find(entry); at != dictionary.npos)
            d_rest = dictionary.substr(at + entry.size());
    }

    //! Nothing, and no move, unless a whole value of this type comes next.
    std::optional<std::uint64_t> take(pmt_tag tag, std::size_t size)
    {
        if (d_rest.size() <= size || d_rest[0] != static_cast<char>(tag))
            return std::nullopt;
        const auto value = big_endian(d_rest.substr(1, size));
        d_rest.remove_prefix(1 + size);
        return value;
    }

    std::optional<std::uint64_t> take_integer()
    {
        if (const auto value = take(pmt_tag::int32, 4))
            return value;
        const auto value = take(pmt_tag::int64, 8);
        return value ? value : take(pmt_tag::uint64, 8);
    }

    std::optional<double> take_number()
    {
        const auto bits = take(pmt_tag::real, sizeof(double));
        if (!bits)
            return take_integer();
        double value = 0;
        std::memcpy(&value, &*bits, sizeof value);
        return value;
    }

private:
    std::string_view d_rest;
};

//! The segment whose header starts `bytes`, if one does.
std::optional<segment> parse_segment(std::string_view bytes)
{
    // Older releases serialise a dictionary as a list of pairs.
    if (bytes.size() < signature_bytes ||
        (bytes[0] != static_cast<char>(pmt_tag::dictionary) &&
         bytes[0] != static_cast<char>(pmt_tag::pair)))
        return std::nullopt;
    const auto header_size = pmt_cursor(bytes, "strt").take_integer();
    const auto samples_size = pmt_cursor(bytes, "bytes").take_integer();
    if (!header_size || !samples_size || *header_size < signature_bytes ||
        *header_size > max_header_bytes)
        return std::nullopt;
    return segment{ segment::extent::exact, *header_size, *samples_size };
}

segment next_segment(const segment& previous, std::string_view ahead)
{
    if (const auto next = parse_segment(ahead))
        return *next;
    // The sink fills in a length when the segment ends, which after a crash is never.
    if (previous.samples_size == 0)
        return { segment::extent::at_most, 0, segment::unlimited };
    return { segment::extent::damaged };
}

sample_type parse_type(std::string_view header)
{
    constexpr auto integer = number_kind::signed_integer;
    // In the order of gr_file_types: byte, short, int, long, long long, float, double.
    constexpr std::array<sample_type, 7> types{ { { integer, 1 },
                                                  { integer, 2 },
                                                  { integer, 4 },
                                                  { integer, 4 },
                                                  { integer, 8 },
                                                  { number_kind::floating, 4 },
                                                  { number_kind::floating, 8 } } };
    const auto index = pmt_cursor(header, "type").take_integer().value_or(types.size());
    require_within("the header's type", index, 0, types.size() - 1);
    auto type = types[index];
    const auto item_size = pmt_cursor(header, "size").take_integer().value_or(0);
    if (item_size == 0 || item_size % type.number_bytes != 0)
        throw std::invalid_argument(
            "the header says that items of " + std::to_string(item_size) +
            " bytes hold numbers of " + std::to_string(type.number_bytes));
    // The sink says "complex" by default, even of items that have room for one number.
    type.complex = pmt_cursor(header, "cplx").take(pmt_tag::yes, 0) &&
                   item_size / type.number_bytes % 2 == 0;
    return type;
}

capture_info parse_info(std::string_view header)
{
    // A sink that is told nothing writes a rate of 1 and a time of 0.
    capture_info info;
    if (const auto rate = pmt_cursor(header, "rx_rate").take_number(); rate != 1.0)
        info.sample_rate = if_positive(rate);
    info.frequency = if_positive(pmt_cursor(header, "rx_freq").take_number());
    if (pmt_cursor time(header, "rx_time"); time.take(pmt_tag::tuple, 4)) {
        const double seconds = time.take_number().value_or(0);
        info.start_time = if_positive(seconds + time.take_number().value_or(0));
    }
    return info;
}

/*!
 * Tells what is new in each header after the first. The sink repeats every value. It
 * moves the time on after a full segment, even a time that it was never told, but not
 * after one that another tag has cut short. So only a time that is neither of these is
 * news.
 */
class header_changes
{
public:
    explicit header_changes(std::string_view first)
        : d_sample_size(parse_type(first).bytes()), d_last(parse_info(first))
    {
    }

    std::optional<stream_mark> operator()(std::string_view header, std::uint64_t before)
    {
        const std::uint64_t place = before / d_sample_size;
        const double elapsed =
            (place - std::exchange(d_last_place, place)) / d_last.sample_rate.value_or(1);
        const capture_info now = parse_info(header);
        capture_info news;
        if (now.sample_rate != d_last.sample_rate)
            news.sample_rate = now.sample_rate;
        if (now.frequency != d_last.frequency)
            news.frequency = now.frequency;
        const double step = now.start_time.value_or(0) - d_last.start_time.value_or(0);
        if (std::min(std::abs(step), std::abs(step - elapsed)) > time_tolerance)
            news.start_time = now.start_time;
        d_last = now;
        const stream_mark mark = mark_of(news, place);
        return says_anything(mark) ? std::optional(mark) : std::nullopt;
    }

private:
    std::size_t d_sample_size;
    capture_info d_last;
    std::uint64_t d_last_place = 0;
};

//! The header is read from `file`, and so is left out of the segment.
std::pair<std::string, segment> read_header(byte_stream& file)
{
    auto header = file.read_up_to(signature_bytes);
    auto first = parse_segment(header);
    if (!first)
        throw std::invalid_argument("expected the header of a File Meta Sink, but it "
                                    "starts with " +
                                    excerpt(header));
    header += file.read_up_to(first->header_size - signature_bytes);
    if (header.size() < std::exchange(first->header_size, 0))
        throw std::invalid_argument("the File Meta Sink's header is cut short");
    return { header, *first };
}

//! The samples need none of the later headers, so a damaged one only ends the marks.
std::deque<stream_mark> later_marks(byte_stream& headers, header_changes changes,
                                    std::uint64_t before)
{
    std::deque<stream_mark> marks;
    for (;;) {
        auto header = headers.read_up_to(signature_bytes);
        const auto part = parse_segment(header);
        if (!part || before + part->samples_size < before)
            return marks;
        header += headers.read_up_to(part->header_size - signature_bytes);
        if (const auto mark = changes(header, before))
            marks.push_back(*mark);
        before += part->samples_size;
    }
}

sample_source open_detached(const std::string& path)
{
    const auto headers = open_bytes(path + detached_header_extension);
    const auto [header, first] = read_header(*headers);
    auto bytes = rest_of(
        in_context("its samples, " + std::filesystem::path(path).filename().string(),
                   [&] { return open_bytes(path); }));
    bytes->marks = later_marks(*headers, header_changes(header), first.samples_size);
    return { std::move(bytes), parse_type(header), parse_info(header) };
}

} // namespace

bool starts_like_file_meta(std::string_view bytes)
{
    return parse_segment(bytes).has_value();
}

bool has_detached_headers(const std::string& path)
{
    const auto headers = path + detached_header_extension;
    std::error_code ignored;
    return std::filesystem::exists(headers, ignored) &&
           starts_like_file_meta(first_bytes(headers, signature_bytes));
}

sample_source open_file_meta(const std::string& path)
{
    if (boost::ends_with(path, detached_header_extension))
        return open_detached(std::filesystem::path(path).replace_extension());
    // Inline headers come first: a file of detached ones may be left from an older run.
    if (!starts_like_file_meta(first_bytes(path, signature_bytes)) &&
        has_detached_headers(path))
        return open_detached(path);
    auto file = open_bytes(path);
    const auto [header, first] = read_header(*file);
    return { segments_of(std::move(file), first, next_segment, header_changes(header)),
             parse_type(header), parse_info(header) };
}

} // namespace gr::blindturbo
