// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/interleavers.h>
#include <gnuradio/blindturbo/core/turbo_code.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <random>
#include <set>

namespace gr::blindturbo {

//! Distinct polynomials with constant terms; they may share factors and differ in degree.
inline constituent_code random_encoder(std::mt19937_64& generator, unsigned max_memory,
                                       unsigned parities)
{
    // Memory 2 has only four such polynomials.
    const unsigned least = parities < 4 ? min_encoder_memory : min_encoder_memory + 1;
    const unsigned memory = least + generator() % (max_memory + 1 - least);
    const auto polynomial = [&] {
        return static_cast<std::uint32_t>(generator() % (2U << memory) | 1);
    };
    for (;;) {
        constituent_code encoder{ polynomial(), std::vector<std::uint32_t>(parities) };
        auto& forward = encoder.forward;
        std::generate(forward.begin(), forward.end(), polynomial);
        std::set<std::uint32_t> distinct(forward.begin(), forward.end());
        distinct.insert(encoder.feedback);
        if (encoder.memory() == memory && encoder.feedback != 1 &&
            distinct.size() == parities + 1)
            return encoder;
    }
}

//! Unpunctured, with two different encoders, any symbol order and any tail.
inline turbo_code random_code(std::mt19937_64& generator, std::size_t information_bits,
                              unsigned max_memory, unsigned max_parities)
{
    turbo_code code;
    code.information_bits = information_bits;
    for (constituent_code* encoder : { &code.first, &code.second })
        *encoder = random_encoder(generator, max_memory, 1 + generator() % max_parities);
    std::vector<unsigned> order(1 + code.first.forward.size() +
                                code.second.forward.size());
    std::iota(order.begin(), order.end(), 0);
    for (std::size_t left = order.size(); left > 1; --left)
        std::swap(order[left - 1], order[generator() % left]);
    // Each encoder's outputs are numbered in the order that they are sent.
    std::array<unsigned, 2> next{ 1,
                                  1 + static_cast<unsigned>(code.first.forward.size()) };
    for (unsigned& stream : order) {
        if (stream != 0)
            stream = next[stream > code.first.forward.size()]++;
    }
    code.pattern = { order };
    code.tail = static_cast<termination>(generator() % 3);
    return code;
}

inline std::string describe(const turbo_code& code)
{
    std::string text = to_string(code.first) + "; " + to_string(code.second) + ", K " +
                       std::to_string(code.information_bits) + ", tail " +
                       std::to_string(static_cast<int>(code.tail)) + ", order ";
    for (const auto& bit_time : code.pattern) {
        for (const unsigned stream : bit_time)
            text += std::to_string(stream);
        text += ' ';
    }
    return text;
}

} // namespace gr::blindturbo
