// SPDX-License-Identifier: GPL-3.0-or-later
// Formats whose samples are not whole bytes each: packed bits, and numbers as text.
#include "files/segmented_file.h"
#include "files/text_file.h"

#include <boost/algorithm/string/predicate.hpp>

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

//! Makes floats of text, in blocks that may end anywhere.
class number_parser
{
public:
    std::string operator()(std::string_view block)
    {
        d_floats.clear();
        for (const char c : block.empty() ? "\n" : block)
            take(c);
        return d_floats;
    }

private:
    static constexpr std::string_view separators = " \t\r\n,;[]\"";
    static constexpr std::size_t longest_word = 64; // more than any number needs

    void take(char c)
    {
        if (c == '#' || c == '%' || separators.find(c) != separators.npos)
            end_word();
        else if (!d_in_comment)
            d_word += c;
        if (d_word.size() > longest_word)
            refuse_word();
        d_in_comment = c != '\n' && (d_in_comment || c == '#' || c == '%');
        d_line += c == '\n' ? 1 : 0;
    }

    void end_word()
    {
        if (boost::starts_with(d_word, byte_order_mark))
            d_word.erase(0, byte_order_mark.size());
        if (d_word.empty())
            return;
        if (const auto number = parse_number(d_word)) {
            const auto value = static_cast<float>(*number);
            d_floats.append(reinterpret_cast<const char*>(&value), sizeof value);
            d_has_numbers = true;
        } else if (d_line == 1 && !d_has_numbers && std::isalpha(d_word[0] & 0xFF) != 0) {
            d_in_comment = true; // a column's name
        } else {
            refuse_word();
        }
        d_word.clear();
    }

    [[noreturn]] void refuse_word() const
    {
        throw std::invalid_argument("line " + std::to_string(d_line) + ": " +
                                    excerpt(d_word) + " is not a number");
    }

    std::string d_word, d_floats;
    std::uint64_t d_line = 1;
    bool d_in_comment = false;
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
