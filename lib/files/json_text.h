// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/text_file.h"

#include <nlohmann/json.hpp>

namespace gr::blindturbo {

//! Reads JSON as editors save it, comments included. Throws std::invalid_argument.
inline nlohmann::json parse_json(std::string_view bytes)
{
    try {
        return nlohmann::json::parse(to_utf8(bytes), nullptr, true, true);
    } catch (const nlohmann::json::exception& error) {
        // The library's own tag comes first, and a quotation of raw bytes last.
        std::string message = error.what();
        message = message.substr(0, message.find("; last read"));
        throw std::invalid_argument("not valid JSON:" +
                                    message.substr(message.find(' ')));
    }
}

} // namespace gr::blindturbo
