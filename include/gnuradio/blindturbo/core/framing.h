// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/scrambler.h>
#include <gnuradio/blindturbo/core/turbo_code.h>

#include <functional>
#include <memory>

namespace gr::blindturbo {

constexpr std::size_t min_marker_bits = 8;
constexpr std::size_t max_marker_bits = 1024;

/*!
 * How a QPSK demodulator delivers each pair of symbols that was sent as I, Q. Pairs start
 * at the even places of a stream. With the two polarities, these are all the rotations
 * and mirror images of the constellation. BPSK is always `i_q`.
 */
enum class iq_arrangement { i_q, i_minus_q, q_i, q_minus_i };

//! Such as "Q, -I".
BLINDTURBO_API std::string to_string(iq_arrangement arrangement);

//! How frames sit in a stream of symbols. By default they are back to back and upright.
struct BLINDTURBO_API framing {
    std::vector<std::uint8_t> marker; //!< sent before each frame, one bit a byte
    bool randomized = false;          //!< `randomizer` covers each frame
    bool inverted = false;            //!< ignored with a marker, which shows the polarity
    std::size_t offset = 0;           //!< symbols before the first marker or frame
    scrambler randomizer = scrambler::ccsds();
    //! The one that a receiver expects at first. It belongs to a capture, not to a link,
    //! so code files and the encoder leave it out.
    iq_arrangement arrangement = iq_arrangement::i_q;

    //! `randomized` and `randomizer` as one value, which may be none.
    scrambler scrambling() const { return randomized ? randomizer : scrambler(); }
    void set_scrambling(const scrambler& value);

    //! Throws std::invalid_argument, naming the field at fault.
    void validate() const;
    bool operator==(const framing& other) const;
};

//! The CCSDS marker for this code's rate. Throws unless that is 1/2, 1/3, 1/4 or 1/6.
BLINDTURBO_API std::vector<std::uint8_t> ccsds_marker(const turbo_code& code);

//! Reads hexadecimal (`1ACFFC1D`, with or without `0x`), or binary after `0b`.
BLINDTURBO_API std::vector<std::uint8_t> parse_marker(const std::string& text);

//! The first bits of the CCSDS pseudo-random sequence, which has period 255.
BLINDTURBO_API std::vector<std::uint8_t> ccsds_randomizer(std::size_t count);

//! Removes the CCSDS randomizer from one frame, or applies it.
BLINDTURBO_API void derandomize(float* frame, std::size_t length);

struct frame_position {
    std::uint64_t symbol = 0;      //!< where the frame starts, after its marker
    bool inverted = false;         //!< it came upside down, and has been turned
    std::int64_t slip = 0;         //!< symbols later than the previous frame predicts
    std::uint64_t frames_lost = 0; //!< frames that would fit in that gap
    iq_arrangement arrangement = iq_arrangement::i_q; //!< as it came; it has been undone
};

struct sync_counters {
    std::uint64_t frames = 0;
    std::uint64_t slips = 0;       //!< times that a frame was not where it was due
    std::uint64_t frames_lost = 0; //!< in gaps; a frame that a slip damages is passed on
    std::uint64_t leftover_symbols = 0; //!< after the last frame, at the end of input
    iq_arrangement arrangement = iq_arrangement::i_q; //!< of the latest frame
    std::uint64_t arrangement_changes = 0;            //!< from one frame to the next
    //! Frames whose marker the automatic mode heard, but whose code it never found.
    std::uint64_t unidentified = 0;
};

/*!
 * Cuts a stream of soft symbols into frames that are upright, descrambled and without
 * marker. The result does not depend on how the stream is divided among calls.
 *
 * A marker is found in either polarity and any iq_arrangement, and both may change from
 * frame to frame. Weak markers add up over several frames, and the frames that it took to
 * find them are delivered too. Frames whose marker has faded are delivered once a later
 * marker confirms their place. After a slip or gap, the search starts again from the last
 * good marker.
 */
class BLINDTURBO_API frame_synchronizer
{
public:
    //! `symbols` holds one frame, and is valid only during the call.
    using frame_handler =
        std::function<void(const float* symbols, const frame_position& position)>;

    frame_synchronizer(std::size_t frame_length, const framing& format);
    ~frame_synchronizer();

    void push(const float* symbols, std::size_t count, const frame_handler& handler);

    /*!
     * The stream has paused: delivers the whole frames whose markers are beyond doubt,
     * without waiting for the rest of a period. The stream may then go on.
     */
    void flush(const frame_handler& handler);

    //! Ends the stream, which may deliver more frames. Later symbols start a new one.
    void finish(const frame_handler& handler);

    sync_counters counters() const;
    //! Whole frames that have come, and wait for more symbols to confirm their place.
    std::size_t held() const;

private:
    class state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::blindturbo
