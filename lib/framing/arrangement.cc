// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/arrangement.h"

#include "channel/gaussian_model.h"

#include <algorithm>

namespace gr::blindturbo {

std::string to_string(iq_arrangement arrangement)
{
    return by_arrangement<const char*>{ { "I, Q", "I, -Q", "Q, I",
                                          "Q, -I" } }[arrangement];
}

void set_slip(frame_position& position, std::int64_t slip, std::size_t period)
{
    position.slip = slip;
    position.frames_lost = slip > 0 ? (slip + period / 2) / period : 0;
}

void count_frame(sync_counters& counters, const frame_position& position)
{
    if (counters.frames++ > 0 && position.arrangement != counters.arrangement)
        ++counters.arrangement_changes;
    counters.arrangement = position.arrangement;
    counters.slips += position.slip != 0 ? 1 : 0;
    counters.frames_lost += position.frames_lost;
}

void stream_view::read(std::int64_t first, std::size_t count, iq_arrangement arrangement,
                       float* restored) const
{
    const auto last = first + static_cast<std::int64_t>(count);
    const auto read_one = [&](std::int64_t place) {
        const std::int64_t from = received_place(arrangement, place);
        restored[place - first] =
            from >= begin && from < end
                ? received_sign(arrangement, place) * symbols[from - begin]
                : 0;
    };
    // Whole pairs inside the view need no test, and so make a loop that is vectorized.
    std::int64_t place = first;
    for (; place < last && (place < begin || place % 2 != 0); ++place)
        read_one(place);
    const std::int64_t pairs = std::max<std::int64_t>(0, std::min(last, end) - place) / 2;
    const bool swapped = is_swapped(arrangement);
    const float i_sign = received_sign(arrangement, 0);
    const float q_sign = received_sign(arrangement, 1);
    for (const auto stop = place + 2 * pairs; place < stop; place += 2) {
        const float one = symbols[place - begin];
        const float other = symbols[place - begin + 1];
        restored[place - first] = i_sign * (swapped ? other : one);
        restored[place - first + 1] = q_sign * (swapped ? one : other);
    }
    for (; place < last; ++place)
        read_one(place);
}

std::vector<float> stream_view::read(std::int64_t first, std::size_t count,
                                     iq_arrangement arrangement) const
{
    std::vector<float> restored(count);
    read(first, count, arrangement, restored.data());
    return restored;
}

stream_view stream_view::part(std::int64_t first, std::int64_t last) const
{
    first = std::clamp(first, begin, end);
    return { symbols + (first - begin), first, std::clamp(last, first, end) };
}

stream_view stream_view::source_of(std::int64_t first, std::size_t count,
                                   iq_arrangement arrangement) const
{
    const auto last = first + static_cast<std::int64_t>(count);
    return is_swapped(arrangement) ? part(first - first % 2, last + last % 2)
                                   : part(first, last);
}

stream_view stream_view::centred(centring& centre, bool are_fair) const
{
    const auto count = static_cast<std::size_t>(end - begin);
    const float* values = centre(symbols, count);
    const bool stays =
        values == symbols || (!are_fair && has_both_signs(symbols, count) &&
                              fit_gaussian({ symbols }, count).holds);
    return { stays ? symbols : values, begin, end };
}

void stream_window::append(const float* symbols, std::size_t count)
{
    const std::uint64_t skipped =
        std::clamp(d_first_needed, d_end, d_end + count) - d_end;
    d_symbols.insert(d_symbols.end(), symbols + skipped, symbols + count);
    d_end += count;
}

void stream_window::drop_before(std::uint64_t place)
{
    d_first_needed = place - place % 2;
    const auto kept = std::min<std::uint64_t>(d_symbols.size(),
                                              d_end - std::min(d_end, d_first_needed));
    d_symbols.erase(d_symbols.begin(), d_symbols.end() - kept);
}

bool stream_window::reaches(std::uint64_t place, iq_arrangement arrangement) const
{
    return d_end >= place + (is_swapped(arrangement) ? place % 2 : 0);
}

stream_view stream_window::view() const
{
    return { d_symbols.data(), static_cast<std::int64_t>(d_end - d_symbols.size()),
             static_cast<std::int64_t>(d_end) };
}

const float* stream_window::restored(const stream_view& source, std::int64_t first,
                                     std::size_t count, iq_arrangement arrangement)
{
    if (arrangement == iq_arrangement::i_q &&
        first + static_cast<std::int64_t>(count) <= source.end)
        return source.symbols + (first - source.begin);
    d_restored.resize(count);
    source.read(first, count, arrangement, d_restored.data());
    return d_restored.data();
}

} // namespace gr::blindturbo
