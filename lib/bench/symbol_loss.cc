// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/symbol_loss.h"

#include <algorithm>
#include <cmath>

namespace gr::blindturbo::bench {
namespace {

// Shorter windows show slips that follow each other closely, and match less surely.
constexpr long window_symbols = 1024;
// In standard deviations. Chance does not reach it, and a link at -7.5 dB gives 17.
constexpr double sure_match = 6;
// How far symbols are looked for, beyond the difference in length. More is slower.
constexpr long largest_slip = 64;

//! Where the symbols of I, or of Q, are: bit i is `sign` times symbol i + `lag`.
struct alignment {
    long lag = 0;
    int sign = 0; //!< 0 until they are found
};

//! Of symbols times the signs that were sent.
struct moments {
    double count = 0;
    double sum = 0;
    double squares = 0;

    double deviations() const { return squares > 0 ? sum / std::sqrt(squares) : 0; }
};

struct comparison {
    const std::vector<float>& symbols;
    const std::vector<std::uint8_t>& sent;
    long stride;

    moments window(long first, const alignment& place) const
    {
        moments found{ window_symbols };
        for (long i = first; i < first + window_symbols * stride; i += stride) {
            const auto at = static_cast<std::size_t>(i + place.lag);
            const double value = at < symbols.size() ? symbols[at] : 0;
            found.sum += value * (2 * sent[i] - 1) * place.sign;
            found.squares += value * value;
        }
        return found;
    }

    //! Moves `place` to the nearest lag that matches, if it does not. True if it moved.
    bool realign(long first, alignment& place) const
    {
        if (window(first, place).deviations() > sure_match)
            return false;
        const long surplus = std::labs(static_cast<long>(symbols.size() - sent.size()));
        const long reach = largest_slip + (place.sign == 0 ? surplus : 0);
        for (long distance = 0; distance <= reach; ++distance)
            for (const long lag : { place.lag + distance, place.lag - distance })
                if (const double match = window(first, { lag, 1 }).deviations();
                    std::abs(match) > sure_match) {
                    place = { lag, match > 0 ? 1 : -1 };
                    return true;
                }
        return false;
    }
};

} // namespace

symbol_loss measure_loss(const std::vector<float>& symbols,
                         const std::vector<std::uint8_t>& sent, std::size_t first,
                         unsigned bits_per_symbol, double sigma)
{
    const comparison bits{ symbols, sent, bits_per_symbol };
    const std::size_t window_bits = window_symbols * bits_per_symbol;
    std::vector<alignment> places(bits_per_symbol);
    moments total;
    symbol_loss loss;
    for (; first + window_bits <= sent.size(); first += window_bits) {
        bool slipped = false;
        for (unsigned rail = 0; rail < bits_per_symbol; ++rail) {
            const bool was_found = places[rail].sign != 0;
            slipped |= bits.realign(first + rail, places[rail]) && was_found;
            const moments part = bits.window(first + rail, places[rail]);
            total = { total.count + part.count, total.sum + part.sum,
                      total.squares + part.squares };
        }
        loss.slips += slipped ? 1 : 0;
    }
    const double signal = std::pow(total.sum / total.count, 2);
    const double noise = total.squares / total.count - signal;
    loss.decibels =
        signal > 0 ? 10 * std::log10(noise / signal / (sigma * sigma)) : HUGE_VAL;
    return loss;
}

} // namespace gr::blindturbo::bench
