// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench/baselines.h"

#include "bench/measure.h"
#include "qa/textbook_tillich.h"

#include <itpp/base/random.h>
#include <itpp/comm/turbo.h>

namespace gr::blindturbo::bench {

double itpp_bit_rate()
{
    constexpr int length = 6144;
    constexpr int frames = 8;
    constexpr int constraint_length = 4;
    constexpr int iterations = 6;
    constexpr double scale = 0.75;
    constexpr double sigma = 1;
    itpp::ivec generators(2);
    generators(0) = 013;
    generators(1) = 015;
    itpp::Turbo_Codec codec;
    codec.set_parameters(generators, generators, constraint_length,
                         itpp::lte_turbo_interleaver_sequence(length), iterations,
                         "LOGMAX", scale);
    codec.set_awgn_channel_parameters(1, 2 * sigma * sigma);

    itpp::RNG_reset(1);
    const itpp::bvec bits = itpp::randb(length * frames);
    itpp::bvec coded;
    codec.encode(bits, coded);
    const itpp::vec symbols =
        1.0 - 2.0 * itpp::to_vec(coded) + sigma * itpp::randn(coded.size());
    itpp::bvec decoded;
    const double seconds = median_seconds(7, [&] { codec.decode(symbols, decoded); });
    require(decoded == bits, "IT++ decoded its own frames wrongly");
    return bits.size() / seconds;
}

double textbook_seconds(const test_link& link, double sigma)
{
    constexpr unsigned slice = 31;
    textbook_tillich baseline(link.code, link.frames(), { 1, sigma });
    unsigned step = 0;
    unsigned right = 0;
    const double seconds = median_seconds(slice, [&] {
        const std::size_t truth = link.interleaver[step++];
        right += baseline.iterate().position == truth ? 1 : 0;
    });
    require(right == slice, "the scalar baseline chose wrong entries");
    return seconds * link.code.information_bits;
}

} // namespace gr::blindturbo::bench
