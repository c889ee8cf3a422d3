// SPDX-License-Identifier: GPL-3.0-or-later
// Formats whose samples are not whole bytes each: packed bits, and numbers as text.
#include "files/index_lists/index_text.h"
#include "files/segmented_file.h"
#include "files/text_file.h"

#include <functional>

namespace gr::blindturbo {
namespace {

constexpr std::size_t converted_at_once = 1 << 13; // bytes, which grow eightfold at most

//! Turns a block of a file into samples. An empty block is the end.
using conversion = std::function<std::string(std::string_view block)>;

class converted_bytes : public sample_bytes
{
public:
    converted_bytes(const std::string& path, conversion convert)
        : d_stored(rest_of(open_bytes(path))), d_convert(std::move(convert))
    {
        size = d_stored->size;
        is_pipe = d_stored->is_pipe;
    }

    std::size_t read(char* bytes, std::size_t count,
                     std::chrono::milliseconds patience) override
    {
        while (d_unread.empty() && !d_stored->ended) {
            const auto got = d_stored->read(d_block.data(), d_block.size(), patience);
            if (got == 0 && !d_stored->ended)
                return 0;
            d_converted = d_convert({ d_block.data(), got });
            d_unread = d_converted;
        }
        ended = d_unread.empty();
        truncated = d_stored->truncated;
        count = d_unread.copy(bytes, count);
        d_unread.remove_prefix(count);
        return count;
    }

private:
    std::unique_ptr<sample_bytes> d_stored;
    conversion d_convert;
    std::array<char, converted_at_once> d_block{};
    std::string d_converted;
    std::string_view d_unread; //!< of d_converted
};

/*!
 * Makes floats of text, in blocks that may end anywhere. One sample too few or too many
 * would shift all later frames, so it refuses what may be a damaged or a divided number.
 */
class number_parser
{
public:
    std::string operator()(std::string_view block)
    {
        d_floats.clear();
        for (const char c : block.empty() ? "\n" : block)
            if (c != '\0' || !d_is_utf16)
                take(c);
        return d_floats;
    }

private:
    static constexpr std::string_view separators = " \t\r\n,;[]\"";
    static constexpr std::size_t longest_word = 64; // more than any number needs

    //! What the line has shown so far.
    struct line_state {
        std::string name; //!< its first word, if it is a header
        bool in_comment = false;
        bool cell_is_empty = true;
        bool has_empty_cell = false;
        bool has_several_cells = false;
    };

    void take(char c)
    {
        if (separators.find(c) != separators.npos) {
            end_word();
            take_separator(c);
        } else if (!d_seen.in_comment) {
            d_word += c;
            if (d_word.size() > longest_word)
                end_word();
        }
        if (d_word == "\xFF\xFE" || d_word == "\xFE\xFF") {
            d_is_utf16 = true;
            d_word.clear();
        } else if (d_word == byte_order_mark) {
            d_word.clear();
        }
    }

    void take_separator(char c)
    {
        if (c == ',' || c == ';') {
            d_seen.has_empty_cell |= d_seen.cell_is_empty;
            d_seen.cell_is_empty = true;
        }
        d_seen.has_several_cells |= c == ',' || c == ';' || c == '\t';
        if (c == '\r' || c == '\n')
            d_seen = {};
        d_line += c == '\r' || (c == '\n' && d_separator != '\r') ? 1 : 0;
        d_separator = c;
    }

    void end_word()
    {
        if (d_word.empty())
            return;
        const auto number = parse_number(d_word);
        if ((d_word[0] == '#' || d_word[0] == '%') && !looks_damaged(d_word))
            d_seen.in_comment = true;
        else if (number && d_word.size() <= longest_word)
            take_number(static_cast<float>(*number));
        else
            take_name();
        d_seen.cell_is_empty = false;
        d_word.clear();
    }

    void take_number(float value)
    {
        if (!d_seen.name.empty())
            refuse_line(d_line, excerpt(d_seen.name) + " is not a number");
        if (d_seen.has_empty_cell)
            refuse_line(d_line, "a cell is empty, where a number was expected");
        // Only a fraction has leading zeros, and one in ten has.
        if (d_separator == ',' && d_word.size() > 1 && d_word[0] == '0' &&
            std::isdigit(d_word[1] & 0xFF) != 0)
            refuse_line(d_line, excerpt("," + d_word) +
                                    " looks like a decimal comma; write points instead");
        d_floats.append(reinterpret_cast<const char*>(&value), sizeof value);
        d_has_numbers = true;
    }

    void take_name()
    {
        const bool starts_header = d_seen.name.empty();
        if (d_has_numbers || d_word.size() > longest_word ||
            (starts_header &&
             (std::isalpha(d_word[0] & 0xFF) == 0 || looks_damaged(d_word))))
            refuse_line(d_line, excerpt(d_word) + " is not a number");
        if (starts_header)
            d_seen.name = d_word;
        else if (d_seen.has_several_cells)
            refuse_line(d_line, "it names several columns, but every number would be a "
                                "sample; keep only the samples");
    }

    std::string d_word, d_floats;
    std::uint64_t d_line = 1;
    line_state d_seen;
    char d_separator = '\n'; //!< the last one
    bool d_is_utf16 = false; //!< then its digits are those of ASCII, with zero bytes
    bool d_has_numbers = false;
};

} // namespace

sample_source open_packed(const std::string& path, bool lsb_first)
{
    auto bytes = std::make_unique<converted_bytes>(path, [=](std::string_view block) {
        std::string signs(8 * block.size(), '\0');
        for (std::size_t i = 0; i < signs.size(); ++i) {
            const auto place = lsb_first ? i % 8 : 7 - i % 8;
            signs[i] = static_cast<char>(2 * (block[i / 8] >> place & 1) - 1);
        }
        return signs;
    });
    if (bytes->size)
        *bytes->size *= 8;
    return { std::move(bytes), { number_kind::signed_integer, 1 }, {} };
}

sample_source open_text(const std::string& path)
{
    auto bytes = std::make_unique<converted_bytes>(path, number_parser());
    bytes->size.reset();
    return { std::move(bytes), {}, {} };
}

bool starts_like_text(std::string_view bytes)
try {
    // Samples may spell a few numbers by chance.
    constexpr std::size_t fewest_numbers = 16;
    return number_parser()(bytes).size() >= fewest_numbers * sizeof(float);
} catch (const std::invalid_argument&) {
    return false;
}

} // namespace gr::blindturbo
