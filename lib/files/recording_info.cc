// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/recording_info.h"

#include <boost/algorithm/string/predicate.hpp>

#include <charconv>
#include <ctime>
#include <filesystem>
#include <regex>

namespace gr::blindturbo {
namespace {

// More than any date or file name has. std::regex takes stack for each character.
constexpr std::size_t max_text_length = 255;

bool search(const std::string& text, const std::regex& pattern, std::smatch& match)
{
    return text.size() <= max_text_length && std::regex_search(text, match, pattern);
}

//! 0 for a group that did not match. Unlike std::stod, it ignores the locale.
double number(const std::string& digits)
{
    double value = 0;
    std::from_chars(digits.data(), digits.data() + digits.size(), value);
    return value;
}

//! The date in the first six groups.
std::optional<double> matched_time(const std::smatch& match)
{
    std::array<int, 6> date{};
    for (std::size_t i = 0; i < date.size(); ++i)
        date[i] = static_cast<int>(number(match[i + 1]));
    return unix_time(date);
}

} // namespace

std::optional<double> unix_time(const std::array<int, 6>& date)
{
    const auto [year, month, day, hour, minute, second] = date;
    std::tm fields = {};
    fields.tm_year = year - 1900;
    fields.tm_mon = month - 1;
    fields.tm_mday = day;
    fields.tm_hour = hour;
    fields.tm_min = minute;
    // timegm() carries what is out of range, and so changes the fields of a false date.
    const auto start_of_minute = ::timegm(&fields);
    if (fields.tm_mon != month - 1 || fields.tm_mday != day || fields.tm_min != minute ||
        second > 60)
        return std::nullopt;
    return if_positive(start_of_minute + second);
}

std::optional<double> parse_iso_time(const std::string& text)
{
    static const std::regex iso(
        R"(^(\d{4})-(\d\d)-(\d\d)[Tt ](\d\d):(\d\d):(\d\d)(\.\d+)?)"
        R"((?:([+-])(\d\d):?(\d\d))?[Zz]?$)");
    std::smatch match;
    if (!search(text, iso, match))
        return std::nullopt;
    const auto whole = matched_time(match);
    if (!whole)
        return std::nullopt;
    const double zone = 3600 * number(match[9]) + 60 * number(match[10]);
    return if_positive(*whole + number(match[7]) + (match[8] == "-" ? zone : -zone));
}

capture_info info_from_name(const std::string& path)
{
    static const std::string date = R"((\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d))";
    // gqrx_20250301_120000_437500000_1800000_fc.raw; its audio has no rate.
    static const std::regex gqrx("gqrx_" + date + R"(_(\d+)(?:_(\d+)_fc)?)");
    // SDRSharp_20250301_120000Z_437500000Hz_IQ.wav; without Z, the zone is unknown.
    static const std::regex sdr_sharp(date + R"((Z?)_(\d+)(k?)Hz)");
    // baseband_437500000Hz_12-00-00_01-03-2025.wav, in local time.
    static const std::regex sdr_plus_plus(R"((?:baseband|audio)_(\d+)Hz_)");

    const auto name = std::filesystem::path(path).filename().string();
    capture_info info;
    std::smatch match;
    if (search(name, gqrx, match)) {
        info.start_time = matched_time(match);
        info.frequency = if_positive(number(match[7]));
        info.sample_rate = if_positive(number(match[8]));
        // What is made from it often keeps the name, with an extension that is true.
        info.complex = match[8].matched && boost::iends_with(name, ".raw");
    } else if (search(name, sdr_sharp, match)) {
        info.start_time = match[7] == "Z" ? matched_time(match) : std::nullopt;
        info.frequency = if_positive(number(match[8]) * (match[9] == "k" ? 1e3 : 1));
    } else if (search(name, sdr_plus_plus, match)) {
        info.frequency = if_positive(number(match[1]));
    }
    return info;
}

} // namespace gr::blindturbo
