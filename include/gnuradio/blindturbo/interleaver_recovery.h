// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/receiver_options.h>
#include <gnuradio/block.h>

namespace gr::blindturbo {

/*!
 * Recovers the interleaver on a thread of its own, which stopping the flowgraph cancels.
 *
 * Input: on `batch`, f32 PDUs of whole frames; other messages are dropped with a warning.
 * Any message on `reset` discards the permutation and the frames behind it.
 *
 * Output, for each search: on `permutation`, a PDU with the fields of recovery_result and
 * an s32 vector, and then on `success` a boolean. A failed search is tried again on later
 * frames. Method `best` adds batches up, and `paper` takes each batch by itself.
 *
 * Once it has a permutation, the block watches the frames that it does not decode. If
 * they settle ties, or come from a new interleaver, it publishes again, with the
 * `first_frame` that the new permutation is for. Nothing else replaces a permutation, so
 * a fade does not.
 *
 * Each success is saved to `interleaver_file`, if one is named. If that file exists when
 * the block is made, the block starts from it.
 */
class BLINDTURBO_API interleaver_recovery : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<interleaver_recovery>;
    static sptr make(const turbo_code& code, const recovery_options& options = {},
                     const std::string& interleaver_file = "");

    //! Starts from a permutation found earlier. Call it before the flowgraph starts.
    virtual void resume(const permutation& entries,
                        const std::vector<std::int32_t>& ambiguous) = 0;

    virtual recovery_counters counters() const = 0;

    //! The last result published since any `reset`.
    virtual std::optional<recovery_result> result() const = 0;

    //! How far the running search is; `total` is 0 between searches.
    virtual recovery_progress progress() const = 0;

    //! Why the interleaver file could not be written; empty if all is well.
    virtual std::string error() const = 0;
};

} // namespace gr::blindturbo
