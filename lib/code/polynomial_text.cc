// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/turbo_code.h>

#include "code/gf2_polynomial.h"
#include "support/error_text.h"

#include <boost/algorithm/string/replace.hpp>

#include <array>

namespace gr::blindturbo {

namespace {

//! Long enough to show a whole encoder.
std::string quoted(std::string_view text) { return excerpt(text, 80); }

//! Evens out the ways in which people type a power of D, or paste one from a standard.
std::string normalized(std::string text)
{
    const std::array<std::string_view, 10> superscripts{ "⁰", "¹", "²", "³", "⁴",
                                                         "⁵", "⁶", "⁷", "⁸", "⁹" };
    for (std::size_t power = 0; power < superscripts.size(); ++power)
        boost::replace_all(text, superscripts[power], "^" + std::to_string(power));
    boost::replace_all(text, "**", "^");
    boost::replace_all(text, "\u00a0", " ");
    boost::replace_all(text, "\ufeff", "");
    std::replace(text.begin(), text.end(), 'd', 'D');
    return text;
}

constexpr std::string_view blanks = " \t\r\n";

std::string_view trimmed(std::string_view text, std::string_view unwanted = blanks)
{
    const auto first = text.find_first_not_of(unwanted);
    if (first == std::string_view::npos)
        return {};
    return text.substr(first, text.find_last_not_of(unwanted) + 1 - first);
}

std::vector<std::string_view> split(std::string_view text, char separator)
{
    std::vector<std::string_view> parts;
    for (auto at = text.find(separator); at != std::string_view::npos;
         at = text.find(separator)) {
        parts.push_back(text.substr(0, at));
        text.remove_prefix(at + 1);
    }
    parts.push_back(text);
    return parts;
}

void check_parentheses(std::string_view text)
{
    std::ptrdiff_t depth = 0;
    for (const char c : text) {
        depth += (c == '(') - (c == ')');
        if (depth < 0)
            break;
    }
    if (depth != 0)
        throw std::invalid_argument("the parentheses do not match");
}

std::string_view unwrapped(std::string_view polynomial)
{
    polynomial = trimmed(polynomial, "() \t\r\n");
    if (polynomial.empty())
        throw std::invalid_argument("a polynomial is missing");
    return polynomial;
}

[[noreturn]] void refuse_degree(std::string_view text)
{
    throw std::invalid_argument(quoted(text) + " needs more than the largest memory, " +
                                std::to_string(max_encoder_memory));
}

unsigned parse_power(std::string_view term)
{
    if (term.empty())
        throw std::invalid_argument("a '+' lacks its term");
    if (term == "1")
        return 0;
    if (term == "D")
        return 1;
    const auto sides = split(term, '^');
    const auto digits = trimmed(sides.back());
    if (sides.size() != 2 || trimmed(sides[0]) != "D" || digits.empty() ||
        digits.find_first_not_of("0123456789") != std::string_view::npos)
        throw std::invalid_argument(quoted(term) + " is not a term like 1, D or D^3");
    unsigned power = 0;
    for (const char digit : digits) {
        power = power * 10 + (digit - '0');
        if (power > max_encoder_memory)
            refuse_degree(term);
    }
    return power;
}

std::uint32_t parse_sum(std::string_view text)
{
    std::uint32_t mask = 0;
    for (const auto term : split(text, '+')) {
        const std::uint32_t bit = 1U << parse_power(trimmed(term));
        if ((mask & bit) != 0)
            throw std::invalid_argument("the term " + quoted(trimmed(term)) +
                                        " appears twice");
        mask |= bit;
    }
    return mask;
}

std::uint32_t parse_octal(std::string_view text)
{
    if (text.find_first_not_of("01234567") != std::string_view::npos)
        throw std::invalid_argument(
            quoted(text) + " is neither an octal number nor a sum of powers of D");
    std::uint32_t value = 0;
    for (const char digit : text) {
        value = value * 8 + (digit - '0');
        if (gf2::degree(value) > max_encoder_memory)
            refuse_degree(text);
    }
    return value;
}

//! D^0 is the leftmost bit of `value`, once zeros have padded it to `least_degree`.
std::uint32_t mask_of_octal(std::uint32_t value, unsigned least_degree)
{
    const unsigned top = std::max(gf2::degree(value), least_degree);
    std::uint32_t mask = 0;
    for (unsigned power = 0; power <= top; ++power)
        mask |= (value >> (top - power) & 1) << power;
    return mask;
}

constituent_code parse_fraction(std::string_view text)
{
    const auto sides = split(text, '/');
    if (sides.size() != 2)
        throw std::invalid_argument("expected FORWARD/FEEDBACK with one '/', such as "
                                    "(1+D+D^3)/(1+D^2+D^3) or 15/13");
    check_parentheses(text);
    if (sides[1].find(',') != std::string_view::npos)
        throw std::invalid_argument("an encoder has only one feedback polynomial");

    constituent_code encoder;
    if (text.find_first_of("D+^") != std::string_view::npos) {
        for (const auto numerator : split(sides[0], ','))
            encoder.forward.push_back(parse_sum(unwrapped(numerator)));
        encoder.feedback = parse_sum(unwrapped(sides[1]));
    } else {
        const std::uint32_t feedback = parse_octal(unwrapped(sides[1]));
        encoder.feedback = mask_of_octal(feedback, 0);
        for (const auto numerator : split(sides[0], ','))
            encoder.forward.push_back(
                mask_of_octal(parse_octal(unwrapped(numerator)), gf2::degree(feedback)));
    }
    encoder.validate();
    return encoder;
}

std::string sum_text(std::uint32_t mask)
{
    std::string text;
    for (unsigned power = 0; power <= gf2::degree(mask); ++power) {
        if ((mask >> power & 1) == 0)
            continue;
        text += text.empty() ? "" : "+";
        text += power == 0 ? "1" : power == 1 ? "D" : "D^" + std::to_string(power);
    }
    return "(" + (text.empty() ? "0" : text) + ")";
}

} // namespace

constituent_code parse_polynomials(const std::string& text)
{
    const std::string plain = normalized(text);
    return in_context("bad polynomials " + quoted(plain),
                      [&] { return parse_fraction(plain); });
}

std::string to_string(const constituent_code& encoder)
{
    std::string text;
    for (const std::uint32_t numerator : encoder.forward)
        text += (text.empty() ? "" : ",") + sum_text(numerator);
    return text + "/" + sum_text(encoder.feedback);
}

} // namespace gr::blindturbo
