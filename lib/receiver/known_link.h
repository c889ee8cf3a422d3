// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/identification.h>
#include <gnuradio/blindturbo/core/receiver_options.h>

#include <variant>

namespace gr::blindturbo {

//! What every stage of a receiver is told before the first frame.
struct known_link {
    turbo_code code;
    framing format;
    std::optional<recovery_result> interleaver; //!< given, or found with the code
    bool identified = false;

    //! Of its frames. Values are centred before a scrambler is removed.
    symbol_form form() const
    {
        return format.scrambling() ? symbol_form::centred : symbol_form::unknown;
    }
};

//! Throws std::invalid_argument if the options give the interleaver in two ways.
BLINDTURBO_API bool needs_recovery(const receiver_options& options);

//! What an interleaver file says of the CRC, if it exists.
std::optional<crc> saved_crc(const std::string& path);
//! `options`, with the CRC in their interleaver file unless they give one.
BLINDTURBO_API receiver_options with_saved_crc(receiver_options options);

BLINDTURBO_API known_link given_link(const turbo_code& code,
                                     const receiver_options& options);
BLINDTURBO_API known_link identified_link(const identification_result& found);

/*!
 * Where a receiver without a code starts: at the link in its interleaver file if that is
 * enough to find frames, and otherwise at identification, with these hints.
 */
BLINDTURBO_API std::variant<known_link, identification_hints>
starting_point(identification_hints hints, const receiver_options& options);

//! The permutation in an interleaver file, if it exists. Throws if it is for another
//! code.
std::optional<recovery_result> load_link(const std::string& path, const turbo_code& code);
//! Returns why it could not be saved, or an empty string.
std::string save_link(const std::string& path, const known_link& link,
                      const recovery_result& result, const std::optional<crc>& check);

} // namespace gr::blindturbo
