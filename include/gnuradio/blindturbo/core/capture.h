// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/stream_clock.h>

#include <chrono>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace gr::blindturbo {

//! Raw formats are little-endian unless they end in `_be`. A complex sample is I, then Q.
enum class capture_format {
    automatic, //!< from a file's content or name; f32 for a pipe and for no extension
    f32,
    i8,
    u8, //!< offset binary: 127.5 is zero
    i16,
    cf32,
    npy,
    sigmf,
    cs16,
    cs8,
    cu8,        //!< offset binary, as rtl_sdr writes it
    wav,        //!< also RF64, FLAC and Ogg: two channels are I and Q, and one is audio
    file_meta,  //!< of GNU Radio's File Meta Sink, with inline or detached headers
    packed,     //!< eight bits a byte, the most significant first; they are read as ±1
    packed_lsb, //!< the same, the least significant first
    text,       //!< decimal numbers between spaces, commas or line ends
    f64,
    cf64,
    f32_be,
    cf32_be,
    i16_be,
    cs16_be,
};

//! How the first bytes of a capture fit the format that it is read in.
struct format_check {
    std::optional<capture_format> better; //!< set only if they clearly have this one
    std::vector<capture_format> possible; //!< others worth a trial, the likeliest first
};

//! What a capture's header or name says of its first sample. What is set is finite.
struct capture_info {
    bool complex = false;
    bool audio = false;                //!< real samples of a waveform, as in a mono WAV
    std::optional<double> sample_rate; //!< in hertz, and positive
    std::optional<double> frequency;   //!< of the band's centre, in hertz
    std::optional<double> start_time;  //!< in Unix seconds
    bool sound_file = false;           //!< audio or IQ, and so not symbols
};

/*!
 * Reads samples, which may be soft symbols, IQ or audio, from a file, a pipe or, for the
 * path `-`, standard input, in bounded memory. Integers keep their values, except that a
 * WAV's full scale is 1. Any capture can be read as floats, which gives I alone, or as
 * complex numbers, whose Q is 0 if the capture is real.
 *
 * A file may be compressed, or be a tar or zip archive. If an archive holds several
 * captures, the path ARCHIVE/NAME chooses one.
 *
 * A capture that cannot be opened, unpacked or understood throws std::invalid_argument,
 * and a failed read throws std::system_error. One object serves one thread at a time.
 */
class BLINDTURBO_API capture_reader
{
public:
    explicit capture_reader(const std::string& path,
                            capture_format format = capture_format::automatic);
    ~capture_reader();

    capture_info info() const;

    /*!
     * What the capture says of time, rate and frequency at the samples from `first` up to
     * position(), in order: info() at sample 0, and then each retuning or gap.
     */
    std::vector<stream_mark> marks(std::uint64_t first = 0) const;

    /*!
     * Reads at most `count` samples, and returns how many. It returns 0 at the end, and
     * also when a pipe has been silent for `patience`, so that the caller can be stopped.
     */
    std::size_t read(float* symbols, std::size_t count,
                     std::chrono::milliseconds patience = std::chrono::milliseconds(100));
    std::size_t read(std::complex<float>* samples, std::size_t count,
                     std::chrono::milliseconds patience = std::chrono::milliseconds(100));

    /*!
     * Puts samples back, so that even a pipe can be looked at and then read again. Floats
     * go back into a complex capture with a Q of 0.
     */
    void unread(const float* symbols, std::size_t count);
    void unread(const std::complex<float>* samples, std::size_t count);

    //! Whether read() has met the end of the capture, with no sample left to return.
    bool at_end() const;

    //! The samples in the whole capture; unknown for a pipe, text or a compressed file.
    std::optional<std::uint64_t> size() const;

    //! The samples that have been read and not put back.
    std::uint64_t position() const;

    //! At the end: whether the capture broke off inside a sample, or short of its header.
    bool truncated() const;

    //! Whether the samples come from a pipe or a device, and so may be live.
    bool is_pipe() const;

    //! It finds nothing in a pipe, and takes the word of a header.
    format_check check_format() const;

private:
    class source;
    std::unique_ptr<source> d_source;
};

} // namespace gr::blindturbo
