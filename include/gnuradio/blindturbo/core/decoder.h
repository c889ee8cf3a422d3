// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/frames.h>
#include <gnuradio/blindturbo/core/interleavers.h>
#include <gnuradio/blindturbo/core/turbo_code.h>

#include <memory>
#include <optional>

namespace gr::blindturbo {

enum class decoder_mode {
    accurate, //!< log-MAP
    fast,     //!< fixed-point scaled max-log
};

struct decoder_options {
    decoder_mode mode = decoder_mode::accurate;
    unsigned max_iterations = 30;
    bool early_exit = true;
    unsigned threads = 1;        //!< 0 means one for each processor
    std::optional<double> sigma; //!< estimated from each frame unless given
};

struct frame_report {
    /*!
     * Both decoders agree on one codeword that fits the symbols. It is no checksum: a
     * wrong codeword that lies close to the symbols passes too.
     */
    bool converged = false;
    unsigned iterations = 0;
    float sigma = 0;
    unsigned bad_symbols = 0; //!< NaN or infinite, and so treated as erased
};

struct decoded_frames {
    std::vector<std::uint8_t> bytes; //!< frame_bytes() for each frame, MSB first
    std::vector<frame_report> reports;
};

//! The iterative decoder. One object serves one thread at a time.
class BLINDTURBO_API frame_decoder
{
public:
    frame_decoder(const turbo_code& code, const permutation& interleaver,
                  const decoder_options& options = {});
    ~frame_decoder();

    //! A frame's result depends neither on the frames around it nor on `threads`.
    decoded_frames decode(frames_view frames);

    /*!
     * Frames that are decoded side by side. Fewer take about as long, and several times
     * as many in one call let those that converge early make room for others.
     */
    std::size_t batch_size() const;

private:
    class engine;
    std::unique_ptr<engine> d_engine;
};

} // namespace gr::blindturbo
