// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/frames.h>

#include <array>
#include <cstddef>
#include <vector>

//! What soft values show by their order alone, which no increasing map changes.
namespace gr::blindturbo {

using frame_pointers = std::vector<const float*>;

//! The finite ones among at most `count` symbols, which are spread over all the frames.
std::vector<float> spread_sample(const frame_pointers& frames, std::size_t length,
                                 std::size_t count);

frame_pointers pointers_to(frames_view frames);

bool has_both_signs(const float* symbols, std::size_t count);

bool is_always_zero(const frame_pointers& frames, std::size_t place);
//! A quantizer that gives 0 a fifth of the time does it so often running once in 400,000.
constexpr std::size_t frames_to_show_unsent = 8;

//! Sorts a sample of these frames, and takes out its zeros if they stand for bits that
//! were not heard. It returns false if 0 is a quantizer's level, or a clipper's limit.
bool sort_for_ranks(std::vector<float>& sample, const frame_pointers& frames,
                    std::size_t length);

//! A value of a sample, and its rank.
struct knot {
    float value;
    double below; //!< the share of the sample that is lower
    double up_to; //!< the share that is lower or equal

    double middle() const { return (below + up_to) / 2; }
};

/*!
 * Some values of a sorted sample, in rising order, between which any map of
 * soft values is nearly straight. They crowd in the tails, where the impulses are. A
 * value that is common, as at a clipper's limit, comes with its neighbours.
 */
std::vector<knot> knots_of(const std::vector<float>& sorted);

//! Tells whether later symbols are distributed like a sample, in the bulk.
class quantile_signature
{
public:
    //! `by_size` leaves out the signs, which vary with the bits. An empty sample matches
    //! anything.
    quantile_signature(std::vector<float> sample, bool by_size);

    //! Of the symbols, only the finite ones count.
    bool matches(const float* symbols, std::size_t count) const;

private:
    struct quantile {
        float value;
        double below; //!< shares of the sample
        double above;
    };

    std::array<quantile, 4> d_quantiles{};
    std::size_t d_sample_size;
    bool d_by_size;
};

} // namespace gr::blindturbo
