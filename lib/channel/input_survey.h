// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/channel.h>

#include <optional>

namespace gr::blindturbo {

inline bool is_plain_gaussian(const input_description& input)
{
    return input.kind == input_kind::gaussian && input.offset == 0 && input.zeros == 0;
}

/*!
 * Keeps a few runs of symbols from all over a stream, to describe it by. They do not
 * depend on how the stream is divided among calls.
 */
class input_survey
{
public:
    void push(const float* symbols, std::size_t count);
    //! Whether more symbols would hardly sharpen the description.
    bool has_enough() const;
    input_description description() const;

private:
    std::vector<float> d_runs; //!< back to back
    std::uint64_t d_position = 0;
    std::uint64_t d_spacing = 1; //!< one run in so many is kept
    mutable std::optional<input_description> d_description; //!< of d_runs, once asked for
};

} // namespace gr::blindturbo
