// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/centring.h"

#include <gnuradio/blindturbo/core/framing.h>

#include <array>

//! Reading a stream with its iq_arrangement undone. Places count from the stream's start.
namespace gr::blindturbo {

constexpr std::array all_arrangements{ iq_arrangement::i_q, iq_arrangement::i_minus_q,
                                       iq_arrangement::q_i, iq_arrangement::q_minus_i };

//! A value for each arrangement.
template <typename T>
struct by_arrangement : std::array<T, all_arrangements.size()> {
    T& operator[](iq_arrangement key) { return this->at(static_cast<std::size_t>(key)); }
    const T& operator[](iq_arrangement key) const
    {
        return this->at(static_cast<std::size_t>(key));
    }
};

constexpr bool is_swapped(iq_arrangement arrangement)
{
    return arrangement == iq_arrangement::q_i || arrangement == iq_arrangement::q_minus_i;
}

//! Whether every other symbol has the wrong sign.
constexpr bool alternates(iq_arrangement arrangement)
{
    return arrangement == iq_arrangement::i_minus_q ||
           arrangement == iq_arrangement::q_minus_i;
}

//! Where the symbol that belongs at `place` was received.
constexpr std::int64_t received_place(iq_arrangement arrangement, std::int64_t place)
{
    return is_swapped(arrangement) ? place ^ 1 : place;
}

//! The sign with which it was received.
constexpr float received_sign(iq_arrangement arrangement, std::int64_t place)
{
    return alternates(arrangement) && received_place(arrangement, place) % 2 != 0 ? -1
                                                                                  : 1;
}

//! Notes that a frame starts this many symbols later than it was due.
void set_slip(frame_position& position, std::int64_t slip, std::size_t period);

//! Adds a frame that was delivered, with any slip or change of arrangement before it.
void count_frame(sync_counters& counters, const frame_position& position);

//! The part of a stream from `begin` up to `end`, in memory that the caller owns.
struct stream_view {
    const float* symbols = nullptr; //!< the first is the one at `begin`
    std::int64_t begin = 0;
    std::int64_t end = 0;

    //! Symbols that were received outside the view count as 0.
    void read(std::int64_t first, std::size_t count, iq_arrangement arrangement,
              float* restored) const;
    std::vector<float> read(std::int64_t first, std::size_t count,
                            iq_arrangement arrangement) const;
    //! What the view has of the places from `first` up to `last`.
    stream_view part(std::int64_t first, std::int64_t last) const;
    //! The part that read() takes these symbols from.
    stream_view source_of(std::int64_t first, std::size_t count,
                          iq_arrangement arrangement) const;
    /*!
     * The same places with their values centred, until `centre` is next used. Unless the
     * bits `are_fair`, Gaussian values stay as they are: their bits are mostly alike.
     */
    stream_view centred(centring& centre, bool are_fair) const;
};

//! Gives what there is of a stream from one place up to another, until the next call.
using symbol_source = std::function<stream_view(std::int64_t, std::int64_t)>;

//! The latest symbols of a stream, for as long as they are needed.
class stream_window
{
public:
    void append(const float* symbols, std::size_t count);
    //! The pair that holds `place` is kept whole. It need not have come yet.
    void drop_before(std::uint64_t place);

    std::uint64_t end() const { return d_end; }
    //! Whether the symbols that belong before `place` have all come.
    bool reaches(std::uint64_t place, iq_arrangement arrangement) const;
    stream_view view() const;
    //! As source.read(), but valid only until the next call, which saves a copy.
    const float* restored(const stream_view& source, std::int64_t first,
                          std::size_t count, iq_arrangement arrangement);

private:
    std::vector<float> d_symbols;
    std::uint64_t d_first_needed = 0;
    std::uint64_t d_end = 0;
    std::vector<float> d_restored;
};

} // namespace gr::blindturbo
