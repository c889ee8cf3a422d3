// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/modulation.h>

#include "support/error_text.h"

#include <algorithm>
#include <stdexcept>

namespace gr::blindturbo {

const std::vector<std::string>& modulation_names()
{
    static const std::vector<std::string> names = { "pm",   "pm-biphase", "psk-pm",
                                                    "bpsk", "qpsk",       "oqpsk" };
    return names;
}

std::string modulation_name(modulation scheme)
{
    return modulation_names().at(static_cast<std::size_t>(scheme));
}

modulation parse_modulation(const std::string& name)
{
    const auto& names = modulation_names();
    const auto found = std::find(names.begin(), names.end(), name);
    if (found != names.end())
        return static_cast<modulation>(found - names.begin());
    std::string message = "there is no modulation " + excerpt(name) + "; give one of";
    for (const std::string& known : names)
        message += (known == names.front() ? " " : ", ") + known;
    throw std::invalid_argument(message);
}

} // namespace gr::blindturbo
