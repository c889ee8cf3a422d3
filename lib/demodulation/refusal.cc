// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/refusal.h"

#include "demodulation/search/search_schedule.h"

#include <boost/algorithm/string/join.hpp>

#include <cmath>
#include <sstream>

namespace gr::blindturbo::demodulation {
namespace {

// The rates that a search can find, for the message alone: a strong signal needs about
// this many symbols, and every signal this many samples for each.
constexpr double fewest_symbols = 500;
constexpr double fewest_samples_in_a_symbol = 2;

std::string with_unit(double value, const std::string& unit, int digits = 4)
{
    const int thousands = std::abs(value) >= 1e6 ? 2 : std::abs(value) >= 1e3 ? 1 : 0;
    std::ostringstream text;
    text.precision(digits);
    text << value / std::pow(1e3, thousands) << ' '
         << std::array{ "", "k", "M" }[thousands] << unit;
    return text.str();
}

std::string what_was_seen(const refuted_feature& refuted, double sample_rate)
{
    if (refuted.power <= 0)
        return "nothing stands out of the noise";
    const std::string place =
        with_unit(std::round(refuted.where.centre() * sample_rate), "Hz", 3);
    if (refuted.is_bare_carrier)
        return "there is a bare carrier or a spur near " + place + ", with no data on it";
    return "there is something near " + place +
           ", but no symbols could be locked on to: it is analogue, such as FM audio, or "
           "another modulation, or noise, or too weak or too short";
}

std::string what_was_searched(const demodulator_options& options, std::uint64_t samples,
                              bool is_audio)
{
    const double rate = options.sample_rate;
    std::ostringstream text;
    text.precision(4);
    text << "Searched " << samples / rate << " s, ";
    if (options.carrier_offset)
        text << "near " << with_unit(*options.carrier_offset, "Hz");
    else
        text << "from " << with_unit(is_audio ? 0 : -rate / 2, "Hz") << " to "
             << with_unit(rate / 2, "Hz");
    text << ", for "
         << (options.scheme ? modulation_name(*options.scheme)
                            : boost::join(modulation_names(), ", "));
    const double held = std::min<std::uint64_t>(samples, max_search_samples);
    if (options.symbol_rate)
        text << " at " << with_unit(*options.symbol_rate, "Bd");
    else if (held > fewest_symbols * fewest_samples_in_a_symbol)
        text << " at " << with_unit(fewest_symbols / held * rate, "Bd", 3) << " to "
             << with_unit(rate / fewest_samples_in_a_symbol, "Bd", 3);
    else
        text << ", which needs more than these " << samples << " samples";
    return text.str();
}

} // namespace

std::string explain_refusal(const refuted_feature& refuted,
                            const demodulator_options& options, std::uint64_t samples,
                            bool is_audio)
{
    return "no signal found: " + what_was_seen(refuted, options.sample_rate) + ". " +
           what_was_searched(options, samples, is_audio);
}

} // namespace gr::blindturbo::demodulation
