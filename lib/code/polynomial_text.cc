// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/turbo_code.h>

#include "code/gf2_polynomial.h"
#include "support/error_text.h"

#include <boost/algorithm/string.hpp>

#include <array>

namespace gr::blindturbo {

namespace {

//! Long enough to show a whole encoder.
std::string shown(std::string_view text) { return excerpt(text, 80); }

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

//! The parts between the separators, without the `padding` around each.
std::vector<std::string> split(const std::string& text, char separator,
                               const char* padding = " \t\r\n")
{
    std::vector<std::string> parts;
    boost::split(parts, text, [&](char c) { return c == separator; });
    for (std::string& part : parts)
        boost::trim_if(part, boost::is_any_of(padding));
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

//! Those on one side of the '/', without their parentheses.
std::vector<std::string> polynomials_in(const std::string& side)
{
    auto polynomials = split(side, ',', "() \t\r\n");
    if (std::count(polynomials.begin(), polynomials.end(), "") > 0)
        throw std::invalid_argument("a polynomial is missing");
    return polynomials;
}

[[noreturn]] void refuse_degree(std::string_view text)
{
    throw std::invalid_argument(shown(text) + " needs more than the largest memory, " +
                                std::to_string(max_encoder_memory));
}

unsigned parse_power(const std::string& term)
{
    if (term.empty())
        throw std::invalid_argument("a '+' lacks its term");
    if (term == "1")
        return 0;
    if (term == "D")
        return 1;
    const auto sides = split(term, '^');
    const std::string& digits = sides.back();
    if (sides.size() != 2 || sides[0] != "D" || digits.empty() ||
        digits.find_first_not_of("0123456789") != std::string::npos)
        throw std::invalid_argument(shown(term) + " is not a term like 1, D or D^3");
    const auto power = std::strtoull(digits.c_str(), nullptr, 10); // saturates
    if (power > max_encoder_memory)
        refuse_degree(term);
    return power;
}

std::uint32_t parse_sum(const std::string& text)
{
    std::uint32_t mask = 0;
    for (const auto& term : split(text, '+')) {
        const std::uint32_t bit = 1U << parse_power(term);
        if ((mask & bit) != 0)
            throw std::invalid_argument("the term " + shown(term) + " appears twice");
        mask |= bit;
    }
    return mask;
}

std::uint32_t parse_octal(const std::string& text)
{
    if (text.find_first_not_of("01234567") != std::string::npos)
        throw std::invalid_argument(
            shown(text) + " is neither an octal number nor a sum of powers of D");
    const auto value = std::strtoull(text.c_str(), nullptr, 8); // saturates
    if (value >= 2U << max_encoder_memory)
        refuse_degree(text);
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

constituent_code parse_fraction(const std::string& text)
{
    const auto sides = split(text, '/');
    if (sides.size() != 2)
        throw std::invalid_argument("expected FORWARD/FEEDBACK with one '/', such as "
                                    "(1+D+D^3)/(1+D^2+D^3) or 15/13");
    check_parentheses(text);
    if (sides[1].find(',') != std::string::npos)
        throw std::invalid_argument("an encoder has only one feedback polynomial");

    const bool octal = text.find_first_of("D+^") == std::string::npos;
    const std::string feedback = polynomials_in(sides[1]).front();
    const unsigned degree = octal ? gf2::degree(parse_octal(feedback)) : 0;
    const auto parse = [&](const std::string& polynomial) {
        return octal ? mask_of_octal(parse_octal(polynomial), degree)
                     : parse_sum(polynomial);
    };
    constituent_code encoder;
    for (const auto& numerator : polynomials_in(sides[0]))
        encoder.forward.push_back(parse(numerator));
    encoder.feedback = parse(feedback);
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
    return in_context("bad polynomials " + shown(plain),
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
