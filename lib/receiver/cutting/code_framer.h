// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "framing/arrangement.h"

#include <optional>

namespace gr::blindturbo {

/*!
 * Cuts frames from a stream that has no marker, and undoes its iq_arrangement, which the
 * code shows. Scrambler and polarity are left as they came. The result does not depend on
 * how the stream is divided among calls.
 *
 * An `aligned` stream is cut at fixed places. A frame is held only while another
 * arrangement may fit better than the one in use. Once that is proved, only one frame in
 * some hundreds is tested.
 *
 * Any other stream is held until the code shows where the frames start. Every frame is
 * then tested, and when they no longer fit, as after a slip, the search begins again.
 */
class BLINDTURBO_API code_framer
{
public:
    using frame_handler = frame_synchronizer::frame_handler;

    code_framer(turbo_code code, const framing& format, bool aligned);

    void push(const float* symbols, std::size_t count, const frame_handler& handler);
    //! Ends the stream, and returns the number of symbols after the last frame.
    std::uint64_t finish(const frame_handler& handler);

private:
    void advance(bool at_end, const frame_handler& handler);
    stream_view about_zero(const stream_view& stream);
    stream_view untested_frame();
    void look_for_start(bool at_end);
    void follow_frame();
    std::uint64_t earliest_restart() const;
    void test_frame();
    //! In nats, over the frames that are held.
    double lead(iq_arrangement one, iq_arrangement other) const;
    double least_lead(iq_arrangement one) const;
    iq_arrangement strongest_rival() const;
    void release_held_frames();

    turbo_code d_code;
    framing d_format;
    bool d_aligned;
    std::size_t d_length;
    stream_window d_window;
    centring d_centring;
    //! While the start is sought: the symbols after d_next that the next try takes.
    std::optional<std::uint64_t> d_trial_symbols;

    std::optional<std::uint64_t> d_last_end; //!< of the last frame delivered
    double d_doubt = 0; //!< in nats, that the frames which are held lie as expected

    // Places in the stream, in rising order.
    std::uint64_t d_next;     //!< of the next frame to deliver
    std::uint64_t d_released; //!< frames from here on are held
    std::uint64_t d_tested;   //!< the end of those frames

    iq_arrangement d_arrangement;
    by_arrangement<double> d_fits{}; //!< of the frames that are held
    double d_proof = 0;              //!< the nats by which d_arrangement has led so far
    std::size_t d_tests = 0;
    std::size_t d_untested = 0; //!< frames to pass before the next test
};

} // namespace gr::blindturbo
