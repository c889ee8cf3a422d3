// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::blindturbo {

/*!
 * The samples of a burst of pulses. A chip is one pulse: a symbol, or half of a bi-phase
 * one. Times are in chips, and sample n lasts from n·step to (n+1)·step.
 */
class pulse_shaper
{
public:
    //! The first chip starts at `delay`, which is at most 2. `step` is at most 1.
    pulse_shaper(double roll_off, double step, double delay);

    void append(float chip) { d_chips.push_back(chip); }

    //! How many of the burst's samples no further chip can change.
    std::uint64_t settled_samples() const;

    //! Lets silence follow, and returns how many samples the burst has.
    std::uint64_t end_burst();

    //! Makes the next samples, and forgets the chips that they have used up.
    void render(float* samples, std::size_t count);

    //! Starts the next burst.
    void restart();

    /*!
     * The mean square of the samples, for random chips of ±1. With `paired`, every second
     * chip is the opposite of the one before.
     */
    double power(bool paired) const;

private:
    std::int64_t chips_appended() const;
    double position(std::uint64_t sample) const;
    float rectangle(double start) const;
    float root_raised_cosine(double start) const;

    double d_step;
    double d_delay;
    std::vector<float> d_taps; //!< a row for each fraction of a chip; none for rectangles
    std::vector<float> d_chips;  //!< some silence, and then the burst
    std::size_t d_forgotten = 0; //!< from the front of d_chips
    std::uint64_t d_next_sample = 0;
};

} // namespace gr::blindturbo
