// SPDX-License-Identifier: GPL-3.0-or-later
#include "modulation/pulse_shaper.h"

#include <boost/math/constants/constants.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::blindturbo {
namespace {

using boost::math::double_constants::pi;

// The chips on each side at which a pulse is cut off. More would serve roll-offs below
// 0.2 better, and take longer.
constexpr std::int64_t reach = 8;
constexpr std::size_t row_taps = 2 * reach;
// Rows of taps to a chip. The timing errs by half a row, and the table fits the cache.
constexpr std::size_t rows = 256;
// The silence at each end of a burst: a pulse's reach, the delay, and one for rounding.
constexpr std::int64_t margin = reach + 3;

//! The pulse of unit energy, `time` chips from its centre.
double pulse(double time, double roll_off)
{
    // The formula is 0/0 at three points, so it is read just beside them.
    const double t = std::abs(time) + 1e-8;
    const double x = 4 * roll_off * t;
    return (std::sin(pi * t * (1 - roll_off)) + x * std::cos(pi * t * (1 + roll_off))) /
           (pi * t * (1 - x * x));
}

} // namespace

pulse_shaper::pulse_shaper(double roll_off, double step, double delay)
    : d_step(step), d_delay(delay)
{
    for (std::size_t row = 0; roll_off > 0 && row < rows; ++row)
        for (std::int64_t chip = 1 - reach; chip <= reach; ++chip)
            d_taps.push_back(pulse(chip - (row + 0.5) / rows, roll_off));
    restart();
}

void pulse_shaper::restart()
{
    d_chips.assign(margin, 0);
    d_forgotten = 0;
    d_next_sample = 0;
}

std::uint64_t pulse_shaper::settled_samples() const
{
    return std::max(0.0, (chips_appended() - reach - 1 + d_delay) / d_step);
}

std::uint64_t pulse_shaper::end_burst()
{
    const auto chips = chips_appended();
    d_chips.resize(d_chips.size() + margin);
    return chips == 0 ? 0 : std::ceil((chips + d_delay) / d_step);
}

void pulse_shaper::render(float* samples, std::size_t count)
{
    for (std::size_t i = 0; i < count; ++i) {
        const double start = position(d_next_sample++);
        samples[i] = d_taps.empty() ? rectangle(start) : root_raised_cosine(start);
    }
    // To move the chips up only when half are used keeps the time linear in their number.
    const auto used =
        static_cast<std::size_t>(position(d_next_sample)) - reach - d_forgotten;
    if (2 * used > d_chips.size()) {
        d_chips.erase(d_chips.begin(), d_chips.begin() + used);
        d_forgotten += used;
    }
}

double pulse_shaper::power(bool paired) const
{
    if (!d_taps.empty())
        return 1;
    // A change of sign that divides a sample as f to 1-f takes 4f(1-f) from its square.
    // Near a whole number of samples to a chip, f needs many chips to take all values.
    constexpr std::size_t chips = 1 << 16;
    double lost = 0;
    for (std::size_t chip = 0; chip < chips; ++chip) {
        const double edge = (chip + d_delay) / d_step, f = edge - std::floor(edge);
        const double chance_of_change = paired && chip % 2 == 1 ? 1 : 0.5;
        lost += chance_of_change * 4 * f * (1 - f);
    }
    return 1 - lost * d_step / chips;
}

std::int64_t pulse_shaper::chips_appended() const
{
    return d_forgotten + d_chips.size() - margin;
}

//! Where a sample starts, counted from the silence before the burst.
double pulse_shaper::position(std::uint64_t sample) const
{
    return sample * d_step - d_delay + margin;
}

float pulse_shaper::rectangle(double start) const
{
    const auto chip = static_cast<std::int64_t>(start);
    const float share = std::min(1.0, (chip + 1 - start) / d_step);
    const auto* chips = &d_chips[chip - d_forgotten];
    return share * chips[0] + (1 - share) * chips[1];
}

float pulse_shaper::root_raised_cosine(double start) const
{
    // From the middle of the first chip to the middle of the sample.
    const std::size_t place =
        static_cast<std::int64_t>((start + d_step / 2 - 0.5) * rows);
    const auto* taps = &d_taps[place % rows * row_taps];
    return std::transform_reduce(taps, taps + row_taps,
                                 &d_chips[place / rows + 1 - reach - d_forgotten], 0.0F);
}

} // namespace gr::blindturbo
