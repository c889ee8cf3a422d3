// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/polarity_decoder.h"

#include <gnuradio/blindturbo/core/recovery.h>

#include <deque>

namespace gr::blindturbo {

//! A permutation, as far as decoding needs to know it.
struct interleaver_version {
    interleaver_version(const recovery_result& result, std::uint64_t from)
        : entries(result.permutation), first_frame(from), inverted(result.inverted),
          has_ties(!result.ambiguous.empty()), provisional(!result.success)
    {
    }

    permutation entries;
    std::uint64_t first_frame;
    std::optional<bool> inverted; //!< if not known, as the last frame was
    bool has_ties;
    bool provisional; //!< mostly guessed, and so possibly a weak interleaver
};

/*!
 * Decodes each frame with the permutation that was in force for it. Recovery may run
 * ahead of decoding and cannot place a change exactly, so a frame that fails is also
 * tried with the permutations around that one, and with earlier interleavers.
 */
class interleaver_history
{
public:
    interleaver_history(turbo_code code, const decoder_options& options);

    void add(interleaver_version version);
    //! Decodes with `check` from now on. Returns whether that is a change.
    bool use(const crc& check);
    bool empty() const { return d_versions.empty(); }

    //! Decodes at least the first of `frames`, which has the index `first_frame`.
    std::vector<decoded_frame> decode(frames_view frames, std::uint64_t first_frame);
    //! Whether the last decode() used a provisional permutation.
    bool was_provisional() const { return d_provisional; }
    //! That of the last decode()'s polarity_decoder.
    std::optional<std::size_t> misfit() const { return d_misfit; }

private:
    struct version : interleaver_version {
        std::unique_ptr<polarity_decoder> decoder;
    };

    polarity_decoder& decoder_of(version& chosen);

    turbo_code d_code;
    decoder_options d_options;
    std::deque<version> d_versions;
    bool d_inverted = false;
    bool d_provisional = false;
    std::optional<std::size_t> d_misfit;
};

} // namespace gr::blindturbo
