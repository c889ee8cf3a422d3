// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/stream_clock.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

namespace gr::blindturbo {
namespace {

// Marks pile up while no frame comes. With one for every 512 symbols, these still reach
// back over all that a receiver holds.
constexpr std::size_t max_marks = std::size_t{ 1 } << 17;
// Far beyond any real time, and far from overflow.
constexpr double max_seconds = 1e18;

void validate(const stream_mark& mark)
{
    if (mark.rate && !(std::isfinite(*mark.rate) && *mark.rate > 0))
        throw std::invalid_argument("the rate is " + std::to_string(*mark.rate) +
                                    "; expected a positive number of items a second");
    if (mark.frequency && !std::isfinite(*mark.frequency))
        throw std::invalid_argument("the frequency is not a finite number");
    if (mark.time && !mark.time->plus(0))
        throw std::invalid_argument("the time is negative, not finite or out of range");
}

} // namespace

std::optional<timestamp> timestamp::plus(double interval) const
{
    const double whole = std::floor(fraction + interval);
    const double total = static_cast<double>(seconds) + whole;
    if (!(total >= 0 && total < max_seconds && std::abs(whole) < max_seconds))
        return std::nullopt;
    // Rounding can turn a tiny negative fraction into a whole second.
    return timestamp{ seconds + static_cast<std::int64_t>(whole),
                      std::min(fraction + interval - whole, std::nextafter(1.0, 0.0)) };
}

void stream_clock::add(const stream_mark& mark)
{
    validate(mark);
    if (!d_marks.empty() && mark.place < d_marks.back().place)
        throw std::invalid_argument("a mark at " + std::to_string(mark.place) +
                                    " comes after one at " +
                                    std::to_string(d_marks.back().place));
    const stream_mark before = at(mark.place);
    d_marks.push_back({ mark.place, mark.time ? mark.time->plus(0) : before.time,
                        mark.rate ? mark.rate : before.rate,
                        mark.frequency ? mark.frequency : before.frequency });
    if (d_marks.size() > max_marks)
        d_marks.pop_front();
}

stream_mark stream_clock::at(std::uint64_t place) const
{
    const auto next = std::partition_point(
        d_marks.begin(), d_marks.end(),
        [&](const stream_mark& mark) { return mark.place <= place; });
    if (next == d_marks.begin())
        return { place };
    stream_mark here = *std::prev(next);
    if (here.time && place != here.place)
        here.time =
            here.rate ? here.time->plus((place - here.place) / *here.rate) : std::nullopt;
    here.place = place;
    return here;
}

void stream_clock::forget_before(std::uint64_t place)
{
    while (d_marks.size() > 1 && d_marks[1].place <= place)
        d_marks.pop_front();
}

} // namespace gr::blindturbo
