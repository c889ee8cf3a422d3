// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/encoder.h>
#include <gnuradio/blindturbo/core/frames.h>

#include <algorithm>
#include <cmath>
#include <random>

namespace gr::blindturbo {

inline std::vector<std::uint8_t> random_bits(std::size_t count, std::uint64_t seed)
{
    std::mt19937_64 generator(seed);
    std::vector<std::uint8_t> bits(count);
    for (auto& bit : bits)
        bit = generator() & 1;
    return bits;
}

//! The noise on unit symbols at this Eb/N0.
inline double sigma_at(const turbo_code& code, double decibels)
{
    return 1 / std::sqrt(2 * code.rate() * std::pow(10, decibels / 10));
}

//! A simulated link with its truth, for tests and benchmarks.
struct test_link {
    test_link(turbo_code link_code, permutation link_interleaver,
              std::vector<std::uint8_t> payload, double sigma, std::uint64_t seed)
        : code(std::move(link_code)), interleaver(std::move(link_interleaver)),
          bits(std::move(payload))
    {
        std::mt19937_64 generator(~seed);
        std::normal_distribution<float> noise;
        const auto coded = encode(code, interleaver, bits);
        symbols.reserve(coded.size());
        for (const auto bit : coded)
            symbols.push_back((bit != 0 ? 1.0F : -1.0F) + sigma * noise(generator));
    }

    //! Random bits through a random interleaver.
    test_link(const turbo_code& link_code, std::size_t frames, double sigma,
              std::uint64_t seed)
        : test_link(link_code,
                    random_interleaver(link_code.information_bits, seed + 0x9e3779b9),
                    random_bits(frames * link_code.information_bits, seed), sigma, seed)
    {
    }

    frames_view frames() const
    {
        return { symbols.data(), bits.size() / code.information_bits,
                 code.frame_length() };
    }

    //! The payload as a decoder returns it.
    std::vector<std::uint8_t> bytes() const
    {
        const std::size_t length = code.information_bits;
        std::vector<std::uint8_t> packed(bits.size() / length * code.frame_bytes());
        for (std::size_t frame = 0; frame < bits.size() / length; ++frame)
            for (std::size_t bit = 0; bit < length; ++bit)
                packed[frame * code.frame_bytes() + bit / 8] |= bits[frame * length + bit]
                                                                << (7 - bit % 8);
        return packed;
    }

    std::size_t wrong_frames(const std::vector<std::uint8_t>& decoded) const
    {
        const auto sent = bytes();
        const std::size_t size = code.frame_bytes();
        std::size_t wrong = 0;
        for (std::size_t at = 0; at < sent.size(); at += size)
            wrong += at + size > decoded.size() ||
                             !std::equal(&sent[at], &sent[at] + size, &decoded[at])
                         ? 1
                         : 0;
        return wrong;
    }

    turbo_code code;
    permutation interleaver;
    std::vector<std::uint8_t> bits;
    std::vector<float> symbols;
};

} // namespace gr::blindturbo
