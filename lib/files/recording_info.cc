// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/recording_info.h"

#include "files/text_file.h"

#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/predicate.hpp>

#include <ctime>
#include <filesystem>

namespace gr::blindturbo {
namespace {

using date_fields = std::array<int, 6>;

//! Takes things from the front of a text. What is not there is not taken.
class scanner
{
public:
    explicit scanner(std::string_view text) : d_rest(text) {}

    bool at_end() const { return d_rest.empty(); }

    bool take(std::string_view word)
    {
        const bool found = boost::starts_with(d_rest, word);
        d_rest.remove_prefix(found ? word.size() : 0);
        return found;
    }

    //! All the digits that come next, up to `most`.
    std::string take_digits(std::size_t most = std::string::npos)
    {
        std::string digits(
            d_rest.substr(0, std::min(most, d_rest.find_first_not_of("0123456789"))));
        d_rest.remove_prefix(digits.size());
        return digits;
    }

    std::optional<double> take_number() { return parse_number(take_digits()); }

    //! In `layout`, Y, M, D, h, m and s stand for digits, and the rest for itself.
    std::optional<date_fields> take_date(std::string_view layout)
    {
        auto ahead = *this;
        date_fields date{};
        for (const char c : layout) {
            const auto field = std::string_view("YMDhms").find(c);
            if (field == std::string_view::npos && ahead.take({ &c, 1 }))
                continue;
            const auto digit = ahead.take_digits(1);
            if (field == std::string_view::npos || digit.empty())
                return std::nullopt;
            date[field] = 10 * date[field] + digit[0] - '0';
        }
        *this = ahead;
        return date;
    }

private:
    std::string_view d_rest;
};

//! gqrx_20250301_120000_437500000_1800000_fc.raw; its audio has no rate.
std::optional<capture_info> gqrx_name(scanner name)
{
    const auto date =
        name.take("gqrx_") ? name.take_date("YYYYMMDD_hhmmss_") : std::nullopt;
    const auto frequency = name.take_number();
    if (!date || !frequency)
        return std::nullopt;
    capture_info info;
    info.start_time = unix_time(*date);
    info.frequency = if_positive(frequency);
    const auto rate = name.take("_") ? name.take_number() : std::nullopt;
    info.complex = rate && name.take("_fc");
    info.sample_rate = info.complex ? if_positive(rate) : std::nullopt;
    return info;
}

//! SDRSharp_20250301_120000Z_437500000Hz_IQ.wav; without Z, the zone is unknown.
std::optional<capture_info> sdr_sharp_name(scanner name)
{
    const auto date = name.take_date("YYYYMMDD_hhmmss");
    const bool is_utc = name.take("Z");
    const auto frequency = name.take("_") ? name.take_number() : std::nullopt;
    const double unit = name.take("k") ? 1e3 : 1;
    if (!date || !frequency || !name.take("Hz"))
        return std::nullopt;
    capture_info info;
    info.start_time = is_utc ? unix_time(*date) : std::nullopt;
    info.frequency = if_positive(*frequency * unit);
    return info;
}

//! baseband_437500000Hz_12-00-00_01-03-2025.wav, in local time.
std::optional<capture_info> sdr_plus_plus_name(scanner name)
{
    if (!name.take("baseband_") && !name.take("audio_"))
        return std::nullopt;
    capture_info info;
    info.frequency = if_positive(name.take_number());
    return name.take("Hz_") ? std::optional(info) : std::nullopt;
}

//! The seconds that a zone such as +01:30 is ahead of UTC; 0 if none comes next.
std::optional<double> take_zone(scanner& text)
{
    const int sign = text.take("+") ? 1 : text.take("-") ? -1 : 0;
    if (sign == 0)
        return 0;
    for (const auto* layout : { "hh:mm", "hhmm" })
        if (const auto zone = text.take_date(layout))
            return sign * (3600 * (*zone)[3] + 60 * (*zone)[4]);
    return std::nullopt;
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
    auto plain = boost::to_upper_copy(text, std::locale::classic());
    std::replace(plain.begin(), plain.end(), ' ', 'T');
    scanner rest(plain);
    const auto date = rest.take_date("YYYY-MM-DDThh:mm:ss");
    const auto whole = date ? unix_time(*date) : std::nullopt;
    const auto fraction = parse_number(rest.take(".") ? "." + rest.take_digits() : "0");
    const auto zone = take_zone(rest);
    rest.take("Z");
    if (!whole || !fraction || !zone || !rest.at_end())
        return std::nullopt;
    return if_positive(*whole + *fraction - *zone);
}

capture_info info_from_name(const std::string& path)
{
    const auto name = std::filesystem::path(path).filename().string();
    for (const auto parse : { gqrx_name, sdr_sharp_name, sdr_plus_plus_name })
        for (std::string_view rest = name; !rest.empty(); rest.remove_prefix(1))
            if (auto info = parse(scanner(rest))) {
                // What is made from IQ often keeps its name, with an extension that is
                // true.
                info->complex = info->complex && boost::iends_with(name, ".raw");
                return *info;
            }
    return {};
}

} // namespace gr::blindturbo
