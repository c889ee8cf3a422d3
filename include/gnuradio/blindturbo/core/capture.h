// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <chrono>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

namespace gr::blindturbo {

//! Raw formats are little-endian, and a complex sample is I and then Q.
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
    cu8,       //!< offset binary, as rtl_sdr writes it
    wav,       //!< also RF64, FLAC and Ogg: two channels are I and Q, and one is audio
    file_meta, //!< of GNU Radio's File Meta Sink, with inline or detached headers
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
 * A capture that cannot be opened or understood throws std::invalid_argument, and a
 * failed read throws std::system_error. One object serves one thread at a time.
 */
class BLINDTURBO_API capture_reader
{
public:
    explicit capture_reader(const std::string& path,
                            capture_format format = capture_format::automatic);
    ~capture_reader();

    capture_info info() const;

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

    //! The samples in the whole capture; unknown for a pipe.
    std::optional<std::uint64_t> size() const;

    //! The samples that have been read and not put back.
    std::uint64_t position() const;

    //! At the end: whether the capture broke off inside a sample, or short of its header.
    bool truncated() const;

private:
    class source;
    std::unique_ptr<source> d_source;
};

} // namespace gr::blindturbo
