// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/value_ranks.h"

#include <cmath>
#include <optional>

namespace gr::blindturbo {

//! Values outside these limits are impulses.
struct impulse_limits {
    float low = -HUGE_VALF;
    float high = HUGE_VALF;

    bool is_impulse(float value) const { return value < low || value > high; }
};

//! A function of a soft value: straight between its knots, and level beyond them.
class value_map
{
public:
    //! There must be a result for each knot, and at least one.
    value_map(const std::vector<knot>& knots, std::vector<float> results);

    //! NaN and infinities stay as they are. The two arrays must not overlap.
    void apply(const float* symbols, std::size_t count, float* results) const;
    //! The number of the knot that is nearest to each symbol, counted from 1, or 0 for an
    //! erasure.
    void find_nearest(const float* symbols, std::size_t count,
                      std::uint16_t* numbers) const;
    std::vector<float> results() const
    {
        return { d_results.begin(), d_results.end() - 1 };
    }

    bool erases_zero = false; //!< an exact 0 stands for a bit that was not heard
    //! Impulses come in pulses, so the symbols between two that are close give 0.
    std::optional<impulse_limits> pulses;

private:
    //! Gives `visit` each symbol's index, the knot below it, and the share of the way to
    //! the next. Erasures are left out.
    template <typename Visit>
    void locate(const float* symbols, std::size_t count, const Visit& visit) const;

    std::vector<float> d_values;  //!< padded with infinities, to a power of two
    std::vector<float> d_results; //!< with the last one twice
};

} // namespace gr::blindturbo
