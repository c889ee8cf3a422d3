// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/turbo_code.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <stdexcept>

namespace gr::blindturbo {

namespace {

struct preset_entry {
    const char* name;
    const char* polynomials;
    termination tail;
    bool alternates; //!< the encoders take turns to send their parities
};

// In octal, CCSDS 131.0-B has G0 = 23, G1 = 33, G2 = 25 and G3 = 37.
constexpr std::array<preset_entry, 7> presets{ {
    { "paper", "35/23", termination::none, false },
    { "lte", "15/13", termination::separate, false },
    { "umts", "15/13", termination::separate, false },
    { "ccsds-1/2", "33/23", termination::shared, true },
    { "ccsds-1/3", "33/23", termination::shared, false },
    { "ccsds-1/4", "25,37/23; 33/23", termination::shared, false },
    { "ccsds-1/6", "33,25,37/23; 33,37/23", termination::shared, false },
} };

const preset_entry& find_preset(const std::string& name)
{
    std::string known;
    for (const preset_entry& entry : presets) {
        if (name == entry.name)
            return entry;
        known += (known.empty() ? "" : ", ") + std::string(entry.name);
    }
    throw std::invalid_argument("unknown code '" + name + "'; expected one of " + known);
}

//! The information bit, then `count` parity streams from `first` on.
std::vector<unsigned> bit_time(std::size_t first, std::size_t count)
{
    std::vector<unsigned> streams(1 + count, 0);
    std::iota(streams.begin() + 1, streams.end(), first);
    return streams;
}

} // namespace

turbo_code turbo_code::preset(const std::string& name, std::size_t information_bits,
                              const std::string& polynomials)
{
    const preset_entry& entry = find_preset(name);
    const std::string text = polynomials.empty() ? entry.polynomials : polynomials;
    if (std::count(text.begin(), text.end(), ';') > 1)
        throw std::invalid_argument(
            "bad polynomials '" + text +
            "': a turbo code has two encoders, so one ';' at most");
    const std::size_t split = text.find(';');

    turbo_code code;
    code.information_bits = information_bits;
    code.first = parse_polynomials(text.substr(0, split));
    code.second = split == std::string::npos ? code.first
                                             : parse_polynomials(text.substr(split + 1));
    code.tail = entry.tail;
    const std::size_t of_first = code.first.forward.size();
    const std::size_t of_second = code.second.forward.size();
    if (entry.alternates)
        code.pattern = { bit_time(1, of_first), bit_time(1 + of_first, of_second) };
    else
        code.pattern = { bit_time(1, of_first + of_second) };
    code.validate();
    return code;
}

std::vector<std::string> turbo_code::preset_names()
{
    std::vector<std::string> names;
    names.reserve(presets.size());
    for (const preset_entry& entry : presets)
        names.emplace_back(entry.name);
    return names;
}

} // namespace gr::blindturbo
