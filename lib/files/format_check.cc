// SPDX-License-Identifier: GPL-3.0-or-later
// Which format fits a file that has no header. The measure is the description length:
// read in the right format, samples crowd into a few octaves or onto a few levels, so a
// histogram of their values codes them in fewer bits than it does in any other format.
#include "files/byte_order.h"
#include "files/capture_formats.h"
#include "files/sample_source.h"

#include <cmath>
#include <cstring>
#include <map>

namespace gr::blindturbo {
namespace {

// Pieces are taken from this much of the file's start, to get past a quiet lead-in.
constexpr std::size_t searched_bytes = 1 << 20;
// More pieces give smoother histograms, and delay the start of each command.
constexpr std::size_t piece_bytes = 256, max_pieces = 128, min_pieces = 4;

// A value with this share of all is a level, such as a hard decision or a clipped symbol.
constexpr double level_share = 1.0 / 32;
// Keeps a score finite, and keeps small savings, which chance gives too, from counting.
constexpr double score_floor_bits = 0.15;
// The lead in score that shows a format to be wrong. With less, right files are doubted.
constexpr double clear_lead = 0.7;
// Formats that trail the best by less than this are still worth a trial.
constexpr double plausible_lead = 1;
constexpr std::size_t max_possible = 4;

// Floats whose squares overflow are hardly samples, but other bytes often spell them.
constexpr float huge_value = 0x1p64F;
constexpr double huge_share = 0.05;
// Decides between formats that fit about equally, in favour of the usual ones.
constexpr double unusual_handicap = 0.25;
// Packed bits look like chance. They win if nothing else saves this many bits a byte.
constexpr double packed_saving = 0.04;

//! Every so many pieces, but none of silence, which fits any format.
std::string pieces_of(std::string_view bytes, std::size_t stride)
{
    std::string sample;
    for (std::size_t at = 0; at + piece_bytes <= bytes.size(); at += stride * piece_bytes)
        if (const auto piece = bytes.substr(at, piece_bytes);
            piece.find_first_not_of(piece[0]) != piece.npos)
            sample += piece;
    return sample;
}

struct stored_value {
    std::uint64_t word; //!< as the file has it
    float value;
    std::size_t count;
};

std::vector<stored_value> count_values(std::string sample, const sample_type& type)
{
    const auto width = type.number_bytes;
    std::vector<std::pair<std::uint64_t, std::size_t>> words(sample.size() / width);
    for (std::size_t i = 0; i < words.size(); ++i) {
        const auto bytes = std::string_view(sample).substr(i * width, width);
        words[i] = { type.big_endian ? big_endian(bytes) : little_endian(bytes), i };
    }
    std::vector<float> numbers(words.size());
    to_floats(type, sample.data(), sample.size() / type.bytes(), numbers.data());

    std::sort(words.begin(), words.end());
    std::vector<stored_value> values;
    for (const auto& [word, index] : words) {
        if (values.empty() || values.back().word != word)
            values.push_back({ word, numbers[index], 0 });
        ++values.back().count;
    }
    return values;
}

//! A histogram's bin is a quarter of an octave: a float's sign, exponent and next 2 bits.
constexpr int bits_below_bin = 21;

std::uint32_t bin_of(float value)
{
    std::uint32_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    return bits >> bits_below_bin;
}

//! The bits that tell a value from the others of its bin.
int bits_within_bin(float value, const sample_type& type)
{
    constexpr int double_extra_bits = 29, word_bits = 64;
    if (type.kind != number_kind::floating)
        return std::abs(value) < 1 ? 0 : std::ilogb(value) - 2;
    if (type.number_bytes == sizeof(float))
        return bits_below_bin;
    return std::isnormal(value) ? bits_below_bin + double_extra_bits : word_bits - 2;
}

/*!
 * The bits for all the values, if those that occur `level_count` times get bins of their
 * own. Each such level is paid for once a piece. Otherwise wide words, which spell out
 * every run of narrow levels, would do as well as those.
 */
double description_bits(const std::vector<stored_value>& values, const sample_type& type,
                        double total, double level_count)
{
    std::uint64_t used_bits = std::uint64_t{ 1 } << 63;
    for (const auto& each : values)
        used_bits |= each.word;
    const int unused_bits = __builtin_ctzll(used_bits); // as when a converter has few
    const double word_bits = 8.0 * type.number_bytes;
    const double pieces = total * type.number_bytes / piece_bytes;

    double bits = 0;
    std::map<std::uint32_t, double> bins;
    for (const auto& [word, value, count] : values) {
        if (count >= level_count) {
            bits += pieces * word_bits + count * std::log2(total / count);
        } else {
            bins[bin_of(value)] += count;
            bits += count * std::max(0, bits_within_bin(value, type) - unused_bits);
        }
    }
    for (const auto& [bin, count] : bins)
        bits += count * std::log2(total / count) + 1; // a bin fits one bit of chance
    return bits;
}

//! One more is twice the saving if that is small, and half the rest if that is.
double score_of_saving(double bits_a_byte)
{
    const double saving = std::clamp(bits_a_byte, 0.0, 8.0);
    return std::log2((saving + score_floor_bits) / (8 - saving + score_floor_bits));
}

double score(const std::string& sample, const sample_type& type)
{
    const auto values = count_values(sample, type);
    const double total = static_cast<double>(sample.size()) / type.number_bytes;
    const double bits =
        std::min(description_bits(values, type, total, level_share * total),
                 description_bits(values, type, total, total + 1));
    double huge = 0;
    for (const auto& each : values)
        huge += std::isfinite(each.value) && std::abs(each.value) > huge_value
                    ? each.count
                    : 0;
    const bool unusual = type.big_endian || type.number_bytes == sizeof(double);
    const double fit = score_of_saving(8 - bits / sample.size()) -
                       (huge > huge_share * total ? clear_lead : 0) -
                       (unusual ? unusual_handicap : 0);
    // With so few levels, any pattern among them favours wide words. It proves less.
    return fit > 0 ? fit / 2 : fit;
}

/*!
 * Signed and offset bytes have one histogram, turned by half its range, and so score
 * alike. But it is level where the values pass zero, and empty or piled up at their ends.
 */
std::optional<number_kind> kind_of_bytes(std::string_view bytes)
{
    constexpr int reach = 8;         // more tells better, but only of larger symbols
    constexpr double min_count = 12; // fewer are level by chance
    constexpr double max_ratio = 4;  // more would take a clipped end for level
    std::array<std::size_t, 256> counts{};
    for (const unsigned char byte : bytes)
        ++counts[byte];
    const auto is_level_around = [&](int zero) {
        std::vector<std::size_t> near; // without zero itself, which erased symbols share
        for (int step = 1; step <= reach; ++step)
            near.insert(near.end(),
                        { counts[zero + step], counts[(zero + 256 - step) % 256] });
        const auto [least, most] = std::minmax_element(near.begin(), near.end());
        return *most >= min_count && *most - 2 * std::sqrt(*most) <= max_ratio * *least;
    };
    if (is_level_around(0) == is_level_around(128))
        return std::nullopt;
    return is_level_around(0) ? number_kind::signed_integer : number_kind::offset_binary;
}

bool has_both_signs(std::string_view bytes)
{
    const auto has = [&](int low, int high) {
        return std::any_of(bytes.begin(), bytes.end(), [&](unsigned char byte) {
            return byte >= low && byte <= high;
        });
    };
    return has(1, 127) && has(128, 255);
}

struct scored_format {
    capture_format format;
    double score;
};

//! The formats without a header that are complex or real, as asked; the best first.
std::vector<scored_format> rank_formats(std::string_view bytes, bool complex)
{
    const auto sample = pieces_of(bytes, 1 + bytes.size() / piece_bytes / max_pieces);
    const auto byte_kind = kind_of_bytes(bytes);
    std::vector<scored_format> ranking;
    for (const auto& each : capture_formats()) {
        if (!each.raw || each.raw->complex != complex)
            continue;
        auto fit = score(sample, *each.raw);
        if (each.raw->number_bytes == 1 && byte_kind && byte_kind != each.raw->kind)
            fit -= plausible_lead + clear_lead;
        else if (each.raw->kind == number_kind::signed_integer &&
                 each.raw->number_bytes == 1 && !has_both_signs(sample))
            fit -= unusual_handicap;
        ranking.push_back({ each.format, fit });
    }
    if (!complex)
        for (const auto format : { capture_format::packed, capture_format::packed_lsb })
            ranking.push_back({ format, score_of_saving(packed_saving) });
    std::stable_sort(ranking.begin(), ranking.end(),
                     [](const auto& a, const auto& b) { return a.score > b.score; });
    return ranking;
}

format_check only(capture_format better) { return { better, { better } }; }

} // namespace

format_check check_format(const std::string& path, capture_format format)
{
    const auto raw = describe_format(format).raw;
    const bool packed =
        format == capture_format::packed || format == capture_format::packed_lsb;
    if (!raw && !packed && format != capture_format::text)
        return {};
    if (const auto with_header = format_from_header(path))
        return only(*with_header);
    const auto head = first_bytes(path, searched_bytes);
    if (starts_like_text(std::string_view(head).substr(0, max_pieces * piece_bytes)))
        return format == capture_format::text ? format_check{}
                                              : only(capture_format::text);
    format_check check;
    if (packed) // the bytes do not show their bit order
        check.possible = { format == capture_format::packed ? capture_format::packed_lsb
                                                            : capture_format::packed };
    const auto bytes = pieces_of(head, 1);
    if (bytes.size() < min_pieces * piece_bytes)
        return check;

    const auto ranking = rank_formats(bytes, raw && raw->complex);
    double own = -HUGE_VAL; // of text, which it is not
    for (const auto& each : ranking)
        if (each.format == format)
            own = each.score;
    // The bits of idle frames are regular enough to pass for anything.
    if (ranking[0].score > own + clear_lead && !packed)
        check.better = ranking[0].format;
    for (const auto& each : ranking)
        if (each.format != format && check.possible.size() < max_possible &&
            each.score > ranking[0].score - plausible_lead &&
            (!packed || describe_format(each.format).raw))
            check.possible.push_back(each.format);
    return check;
}

} // namespace gr::blindturbo
