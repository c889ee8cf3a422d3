// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/crc.h>

#include "support/error_text.h"

#include <boost/algorithm/string.hpp>

#include <charconv>
#include <iomanip>
#include <map>
#include <sstream>

namespace gr::blindturbo {
namespace {

constexpr unsigned max_width = 32;

//! By key. A polynomial or a name that stands alone has the key `poly`.
using settings = std::map<std::string, std::string>;

settings split_settings(std::string text)
{
    for (const std::string sign : { "+", "=" })
        for (const std::string& padded : { " " + sign, sign + " " })
            while (boost::contains(text, padded))
                boost::replace_all(text, padded, sign);
    std::replace(text.begin(), text.end(), ',', ' ');

    settings found;
    std::istringstream words(text);
    for (std::string word; words >> word;) {
        if (found.empty() && !boost::contains(word, "="))
            word.insert(0, "poly=");
        else if (!boost::contains(word, "="))
            word += "=true";
        const std::size_t sign = word.find('=');
        if (!found.emplace(word.substr(0, sign), word.substr(sign + 1)).second)
            throw std::invalid_argument(excerpt(word.substr(0, sign)) + " appears twice");
    }
    return found;
}

std::optional<std::string> take(settings& given, const std::string& key)
{
    auto entry = given.extract(key);
    return entry ? std::optional(std::move(entry.mapped())) : std::nullopt;
}

std::uint64_t parse_number(std::string_view text, int base, std::uint64_t most,
                           const std::string& expected)
{
    const std::size_t prefix = base == 16 && boost::starts_with(text, "0x") ? 2 : 0;
    const char* end = text.data() + text.size();
    std::uint64_t value = 0;
    const auto [stop, error] = std::from_chars(text.data() + prefix, end, value, base);
    if (error != std::errc() || stop != end || value > most)
        throw std::invalid_argument(excerpt(text) + " is not " + expected);
    return value;
}

std::uint32_t parse_register(const std::string& text)
{
    // 65535 would pass for hexadecimal.
    const int base = boost::starts_with(text, "0x") ? 16 : 10;
    return parse_number(text, base, UINT32_MAX, "a number of up to 32 bits, like 0xffff");
}

bool parse_choice(const std::string& text, const std::string& yes, const std::string& no)
{
    if (text != yes && text != no)
        throw std::invalid_argument(excerpt(text) + " is neither " + yes + " nor " + no);
    return text == yes;
}

crc_parameters from_powers(const std::string& text)
{
    std::vector<std::string> terms;
    boost::split(terms, text, [](char c) { return c == '+'; });
    std::uint64_t mask = 0;
    unsigned degree = 0;
    for (std::string term : terms) {
        std::replace(term.begin(), term.end(), 'd', 'x');
        term = term == "1" ? "x^0" : term == "x" ? "x^1" : term;
        if (!boost::starts_with(term, "x^"))
            throw std::invalid_argument(excerpt(term) +
                                        " is not a term like 1, x or x^5");
        const unsigned power =
            parse_number(term.substr(2), 10, max_width, "a power up to 32");
        if ((mask >> power & 1) != 0)
            throw std::invalid_argument("the term " + term + " appears twice");
        mask |= std::uint64_t{ 1 } << power;
        degree = std::max(degree, power);
    }
    return { degree, static_cast<std::uint32_t>(mask ^ std::uint64_t{ 1 } << degree) };
}

//! Tables leave out the highest term or not, so only whole bytes show the width.
crc_parameters from_hexadecimal(const std::string& text, std::optional<unsigned> width)
{
    std::uint64_t value = parse_number(text, 16, (std::uint64_t{ 2 } << max_width) - 1,
                                       "a hexadecimal polynomial of degree 32 or less");
    const std::size_t digits = text.size() - 2;
    if (!width && digits % 2 != 0 && text[2] != '1')
        throw std::invalid_argument(
            "the width is not clear; add it, as in 0x80f,width=12");
    const unsigned bits = width.value_or(digits / 2 * 8);
    require_within("the width", bits, 1, max_width, " bits");
    value &= ~(std::uint64_t{ 1 } << bits);
    if (value >> bits != 0)
        throw std::invalid_argument("the polynomial has more bits than the width, " +
                                    std::to_string(bits));
    return { bits, static_cast<std::uint32_t>(value) };
}

crc_parameters parse_polynomial(const std::string& text, std::optional<unsigned> width)
{
    if (boost::starts_with(text, "0x"))
        return from_hexadecimal(text, width);
    if (boost::contains(text, "+"))
        return from_powers(text);
    std::string names;
    for (const auto& [name, value] : standard_crcs()) {
        if (name == text)
            return value.parameters();
        names += name + ", ";
    }
    throw std::invalid_argument("expected auto, none, " + names +
                                "or a polynomial like x^16+x^12+x^5+1 or 0x1021");
}

crc parse_settings(settings given)
{
    std::optional<unsigned> width;
    if (const auto text = take(given, "width"))
        width = parse_number(*text, 10, max_width, "a width up to 32");
    crc_parameters result = parse_polynomial(take(given, "poly").value_or(""), width);
    if (width.value_or(result.width) != result.width)
        throw std::invalid_argument("the width is not the polynomial's degree, " +
                                    std::to_string(result.width));
    if (const auto text = take(given, "init"))
        result.init = parse_register(*text);
    if (const auto text = take(given, "xorout"))
        result.xor_out = parse_register(*text);

    // Catalogues of CRCs state the reflection in two halves, and add keys that only
    // describe. So a line can be pasted from one.
    const auto reflection = take(given, "reflect").value_or("false");
    const auto of_input = take(given, "refin").value_or(reflection);
    if (take(given, "refout").value_or(of_input) != of_input)
        throw std::invalid_argument("refin and refout must be the same");
    for (const char* key : { "check", "residue", "name" })
        given.erase(key);
    result.reflected = parse_choice(of_input, "true", "false");

    const auto order = take(given, "endian");
    result.little_endian = order ? parse_choice(*order, "little", "big")
                                 : result.reflected && result.width % 8 == 0;
    if (!given.empty())
        throw std::invalid_argument("unknown setting " + excerpt(given.begin()->first) +
                                    "; expected width, init, xorout, reflect or endian");
    return crc(result);
}

} // namespace

std::optional<crc> parse_crc(std::string_view text)
{
    const std::string plain = boost::to_lower_copy(boost::trim_copy(std::string(text)));
    if (plain == "auto")
        return std::nullopt;
    if (plain == "none")
        return crc();
    return in_context("bad CRC " + excerpt(text, 80),
                      [&] { return parse_settings(split_settings(plain)); });
}

std::string to_string(const crc& check)
{
    if (!check)
        return "none";
    for (const auto& [name, value] : standard_crcs())
        if (value == check)
            return name;

    const crc_parameters& own = check.parameters();
    const bool is_bytes = own.width % 8 == 0;
    const auto hexadecimal = [&](std::uint32_t value) {
        std::ostringstream digits;
        digits << "0x" << std::hex << std::setfill('0')
               << std::setw(static_cast<int>(own.width + 3) / 4) << value;
        return digits.str();
    };
    std::string text = hexadecimal(own.polynomial);
    text += is_bytes ? "" : ",width=" + std::to_string(own.width);
    text += own.init == 0 ? "" : ",init=" + hexadecimal(own.init);
    text += own.xor_out == 0 ? "" : ",xorout=" + hexadecimal(own.xor_out);
    text += own.reflected ? ",reflect" : "";
    if (own.little_endian != (own.reflected && is_bytes))
        text += own.little_endian ? ",endian=little" : ",endian=big";
    return text;
}

} // namespace gr::blindturbo
