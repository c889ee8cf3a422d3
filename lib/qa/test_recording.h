// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/demodulator.h>
#include <gnuradio/blindturbo/core/modulator.h>

#include <utility>

namespace gr::blindturbo {

//! Random bits as a receiver records them, with when each piece of them was sent.
struct test_recording {
    static constexpr std::size_t frame_bits = 2000;

    struct frame {
        std::vector<std::uint8_t> bits;
        double start; //!< in seconds
    };

    explicit test_recording(const modulator_options& options)
        : link(options), d_transmitter(options)
    {
    }

    test_recording& noise(std::size_t count)
    {
        append(d_transmitter.noise(count));
        return *this;
    }

    //! 0101..., with which the next burst starts.
    test_recording& preamble(std::size_t count)
    {
        std::vector<std::uint8_t> bits(count);
        for (std::size_t i = 1; i < count; i += 2)
            bits[i] = 1;
        d_start =
            d_start.value_or(samples.size() / link.sample_rate) + count / bit_rate();
        append(d_transmitter.push(bits.data(), count));
        return *this;
    }

    //! Every `ones`th bit is 1, and the others are random.
    test_recording& burst(std::size_t count, std::size_t ones = frame_bits)
    {
        const double start =
            std::exchange(d_start, {}).value_or(samples.size() / link.sample_rate);
        for (std::size_t i = 0; i < count; ++i) {
            frames.push_back({ random_bits(frame_bits, 1000 * link.seed + frames.size()),
                               start + i * frame_bits / bit_rate() });
            for (std::size_t bit = 0; bit < frame_bits; bit += ones)
                frames.back().bits[bit] = 1;
            append(d_transmitter.push(frames.back().bits.data(), frame_bits));
        }
        append(d_transmitter.finish());
        return *this;
    }

    modulator_options link;
    modulator::samples samples;
    std::vector<frame> frames;

private:
    double bit_rate() const { return link.symbol_rate * bits_per_symbol(link.scheme); }

    void append(const modulator::samples& more)
    {
        samples.insert(samples.end(), more.begin(), more.end());
    }

    modulator d_transmitter;
    std::optional<double> d_start; //!< of the first frame, once a preamble has been sent
};

//! All that a demodulator makes of some samples.
struct demodulated {
    template <typename Sample>
    demodulated(const std::vector<Sample>& samples, const demodulator_options& options,
                std::size_t piece = 1 << 30)
    {
        demodulator blind(
            options, [&](const signal_stretch& stretch, const float* values) {
                stretches.push_back(stretch);
                symbols.insert(symbols.end(), values, values + stretch.symbols);
            });
        for (std::size_t at = 0; at < samples.size(); at += piece)
            blind.push(&samples[at], std::min(piece, samples.size() - at));
        blind.finish();
        report = blind.report();
    }

    explicit demodulated(const test_recording& pass)
        : demodulated(pass.samples, { pass.link.sample_rate, {}, {}, {} })
    {
    }

    //! How a frame's bits best match the symbols near the time when they were sent.
    struct match {
        double level = 0; //!< the mean of the symbols, times the bits as ±1
        double power = 1;
        std::ptrdiff_t place = 0;
        int arrangement = 0; //!< QPSK's, and in the last bit, the polarity

        double sigma() const { return std::sqrt(power / (level * level) - 1); }
    };

    match find(const test_recording::frame& frame) const
    {
        match best;
        for (const signal_stretch& stretch : stretches) {
            const double share = (frame.start - stretch.start) / stretch.duration;
            if (!(share > -0.01 && share < 1))
                continue;
            const std::ptrdiff_t due = stretch.first_symbol + share * stretch.symbols;
            const int arrangements = bits_per_symbol(stretch.signal.scheme) == 2 ? 4 : 1;
            for (auto place = due - slack; place <= due + slack; ++place)
                for (int arrangement = 0; arrangement < arrangements; ++arrangement)
                    if (const match one = at(frame.bits, place, arrangement);
                        one.level > best.level)
                        best = one;
        }
        return best;
    }

    std::vector<signal_stretch> stretches;
    std::vector<float> symbols;
    demodulator_report report;

private:
    //! The stretches must tell the time of a symbol to within this many.
    static constexpr std::ptrdiff_t slack = 6;

    match at(const std::vector<std::uint8_t>& bits, std::ptrdiff_t place,
             int arrangement) const
    {
        double sum = 0, squares = 0;
        for (std::size_t i = 0; i < bits.size(); ++i) {
            const std::size_t index = (place + i) ^ (arrangement / 2);
            const float symbol = index < symbols.size() ? symbols[index] : 0;
            sum +=
                (bits[i] != 0) != (arrangement % 2 == 1 && i % 2 == 1) ? symbol : -symbol;
            squares += symbol * symbol;
        }
        return { std::abs(sum) / bits.size(), squares / bits.size(), place,
                 2 * arrangement + (sum < 0 ? 1 : 0) };
    }
};

} // namespace gr::blindturbo
