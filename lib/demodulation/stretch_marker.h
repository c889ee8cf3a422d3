// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/demodulator.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace gr::blindturbo::demodulation {

/*!
 * Carries marks over from samples to soft symbols. Each stretch is marked anew, so that
 * neither a gap in the lock nor a drifting clock puts later times wrong.
 */
class stretch_marker
{
public:
    explicit stretch_marker(double sample_rate) : d_sample_rate(sample_rate)
    {
        d_clock.add({ 0, {}, sample_rate });
    }

    void add(stream_mark mark)
    {
        stream_clock().add(mark); // A bad rate must not become the first.
        if (mark.rate) {
            d_first_rate = d_first_rate.value_or(*mark.rate);
            mark.rate = *mark.rate / *d_first_rate * d_sample_rate;
        }
        d_clock.add(mark);
        d_changes.insert(mark.place);
        d_is_marked = true;
    }

    //! No later stretch starts before this sample.
    void forget_before(std::uint64_t place)
    {
        d_clock.forget_before(place);
        d_changes.erase(d_changes.begin(), d_changes.lower_bound(place));
    }

    std::vector<stream_mark> marks_of(const signal_stretch& stretch) const
    {
        std::vector<stream_mark> marks;
        if (!d_is_marked || stretch.symbols == 0)
            return marks;
        const double first = stretch.start * d_sample_rate;
        const double step = stretch.duration * d_sample_rate / stretch.symbols;
        for (std::size_t symbol = 0; symbol < stretch.symbols;) {
            const double place = first + symbol * step;
            const auto sample = static_cast<std::uint64_t>(place);
            const stream_mark known = d_clock.at(sample);
            const double rate = known.rate.value_or(d_sample_rate);
            marks.push_back(
                { stretch.first_symbol + symbol,
                  known.time ? known.time->plus((place - sample) / rate) : std::nullopt,
                  rate / step, known.frequency });
            const auto change = d_changes.upper_bound(sample);
            if (change == d_changes.end())
                break;
            symbol = std::clamp<double>(std::ceil((*change - first) / step), symbol + 1,
                                        stretch.symbols);
        }
        return marks;
    }

private:
    double d_sample_rate;
    std::optional<double> d_first_rate;
    bool d_is_marked = false;
    stream_clock d_clock;
    std::set<std::uint64_t> d_changes; //!< the places of the clock's marks
};

} // namespace gr::blindturbo::demodulation
