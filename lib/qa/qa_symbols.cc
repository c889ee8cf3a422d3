// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/symbols.h>

#include <cppunit/extensions/HelperMacros.h>

#include <cstring>
#include <random>

namespace gr::blindturbo {
namespace {

using sample = std::complex<float>;
using samples = std::vector<sample>;

//! Random symbols of ±1 on one axis or two, each `repeats` times, turned and in noise.
struct test_symbols {
    test_symbols(std::size_t count, constellation shape, float sigma,
                 std::size_t repeats = 1)
    {
        std::mt19937_64 generator(count);
        std::normal_distribution<float> noise;
        const auto bit = [&] {
            return bits.emplace_back(generator() % 2 ? 1.0F : -1.0F);
        };
        while (values.size() < count) {
            const sample sent{ shape.bits > 0 ? bit() : 0, shape.bits > 1 ? bit() : 0 };
            for (std::size_t copy = 0; copy < repeats; ++copy)
                values.push_back(sent * sample(std::polar(1.0, shape.angle)) +
                                 sigma * sample{ noise(generator), noise(generator) });
        }
    }

    std::vector<float> bits;
    samples values;
};

constexpr constellation no_signal{ 0, 0 };

std::vector<float> demapped(const samples& symbols, std::size_t piece)
{
    symbol_demapper demapper;
    std::vector<float> soft;
    const auto keep = [&](const std::vector<float>& more) {
        soft.insert(soft.end(), more.begin(), more.end());
    };
    for (std::size_t done = 0; done < symbols.size(); done += piece)
        keep(demapper.push(&symbols[done], std::min(piece, symbols.size() - done)));
    keep(demapper.finish());
    return soft;
}

bool gives_i(const samples& symbols)
{
    std::vector<float> expected;
    for (const sample symbol : symbols)
        expected.push_back(symbol.real());
    const auto soft = demapped(symbols, 777);
    return soft.size() == expected.size() &&
           std::memcmp(soft.data(), expected.data(), soft.size() * sizeof(float)) == 0;
}

sample_kind kind_of(const samples& values)
{
    return classify_samples(values.data(), values.size());
}

samples turning(samples values, double radians_a_sample)
{
    for (std::size_t i = 0; i < values.size(); ++i)
        values[i] *= sample(std::polar(1.0, radians_a_sample * i));
    return values;
}

} // namespace

class qa_symbols : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_symbols);
    CPPUNIT_TEST(bpsk_on_i_gives_exactly_i_whatever_q_holds);
    CPPUNIT_TEST(a_long_lead_in_keeps_every_place);
    CPPUNIT_TEST(any_fixed_constellation_gives_its_bits);
    CPPUNIT_TEST(symbols_are_told_from_recordings_and_noise);
    CPPUNIT_TEST(a_tone_before_bpsk_does_not_make_it_qpsk);
    CPPUNIT_TEST(a_subcarrier_at_a_quarter_of_the_rate_is_a_recording);
    CPPUNIT_TEST(symbols_may_have_echoes_or_anything_in_q);
    CPPUNIT_TEST_SUITE_END();

    void bpsk_on_i_gives_exactly_i_whatever_q_holds()
    {
        for (const std::size_t count : { 3, 500, 60000 })
            for (const float sigma : { 0.1F, 1.6F }) {
                const auto plain = test_symbols(count, {}, sigma).values;
                const float as_strong = std::hypot(1.0F, sigma) / sigma;
                for (const auto& [from_i, from_q] :
                     { std::pair(0.0F, 1.0F), std::pair(0.0F, 0.0F),
                       std::pair(1.0F, 0.0F), std::pair(0.0F, as_strong),
                       std::pair(0.0F, 3 * as_strong) }) {
                    samples symbols = plain;
                    for (sample& each : symbols)
                        each.imag(from_i * each.real() + from_q * each.imag());
                    symbols[1].real(NAN);
                    symbols[2].imag(NAN);
                    CPPUNIT_ASSERT(gives_i(symbols));
                }
            }
    }

    void a_long_lead_in_keeps_every_place()
    {
        const samples lead_in = test_symbols(300001, no_signal, 1).values;
        const auto after_lead_in = [&](const test_symbols& signal) {
            samples all = lead_in;
            all.insert(all.end(), signal.values.begin(), signal.values.end());
            return all;
        };
        CPPUNIT_ASSERT(gives_i(after_lead_in({ 50000, {}, 1 })));

        const test_symbols on_q(50000, { 1, M_PI / 2 }, 0.5F);
        const auto soft = demapped(after_lead_in(on_q), 50000);
        CPPUNIT_ASSERT_EQUAL(lead_in.size() + on_q.bits.size(), soft.size());
        CPPUNIT_ASSERT_DOUBLES_EQUAL(std::abs(on_q.values[0].imag()),
                                     std::abs(soft[lead_in.size()]), 1e-5);
    }

    void any_fixed_constellation_gives_its_bits()
    {
        for (const constellation shape :
             { constellation{ 1, M_PI / 2 }, constellation{ 1, M_PI / 4 },
               constellation{ 1, -1 }, constellation{ 2, 0 },
               constellation{ 2, M_PI / 4 }, constellation{ 2, 0.4 } })
            for (const auto& [count, sigma] :
                 { std::pair(1000, 0.3F), { 100000, 1.6F } }) {
                const test_symbols sent(count, shape, sigma);
                symbol_demapper demapper;
                demapper.push(sent.values.data(), sent.values.size());
                demapper.finish();
                const constellation found = demapper.found().value_or(no_signal);
                CPPUNIT_ASSERT_EQUAL(shape.bits, found.bits);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(
                    0, std::remainder(found.angle - shape.angle, M_PI / shape.bits), 0.1);
                const auto soft = demapped(sent.values, 333);
                CPPUNIT_ASSERT_EQUAL(sent.bits.size(), soft.size());
                CPPUNIT_ASSERT(soft == demapped(sent.values, count));
            }
    }

    void symbols_are_told_from_recordings_and_noise()
    {
        for (const constellation shape : { constellation{ 1, 1 }, constellation{ 2, 0 } })
            for (const float sigma : { 0.1F, 1.6F }) {
                const auto symbols = test_symbols(100000, shape, sigma).values;
                CPPUNIT_ASSERT(kind_of(symbols) == sample_kind::symbols);
                const auto pulses = test_symbols(100000, shape, sigma, 3).values;
                CPPUNIT_ASSERT(kind_of(pulses) == sample_kind::oversampled);
                CPPUNIT_ASSERT(kind_of(turning(pulses, 0.3)) == sample_kind::oversampled);
            }
        for (const double step : { 0.01, M_PI / 2 }) {
            const auto tone = turning(test_symbols(20000, {}, 0.1F, 20000).values, step);
            CPPUNIT_ASSERT(kind_of(tone) == sample_kind::oversampled);
        }
        for (const std::size_t count : { 0, 10, 1000, 300000 })
            CPPUNIT_ASSERT(kind_of(test_symbols(count, no_signal, 1).values) ==
                           sample_kind::unknown);
        CPPUNIT_ASSERT(kind_of(samples(5000)) == sample_kind::unknown);
    }

    void a_tone_before_bpsk_does_not_make_it_qpsk()
    {
        for (const float sigma : { 0.3F, 0.8F }) {
            auto all = turning(test_symbols(20000, {}, sigma, 20000).values, 0.01);
            const auto signal = test_symbols(60000, {}, sigma).values;
            all.insert(all.end(), signal.begin(), signal.end());
            CPPUNIT_ASSERT(gives_i(all));
        }
    }

    void a_subcarrier_at_a_quarter_of_the_rate_is_a_recording()
    {
        auto values = test_symbols(40000, {}, 0.2F, 16).values;
        for (std::size_t i = 0; i < values.size(); ++i)
            values[i] *= i % 4 < 2 ? 1.0F : -1.0F;
        CPPUNIT_ASSERT(kind_of(values) == sample_kind::oversampled);
    }

    void symbols_may_have_echoes_or_anything_in_q()
    {
        const auto plain = test_symbols(40000, {}, 0.4F).values;
        samples echoed = plain;
        samples coloured = plain;
        for (std::size_t i = 1; i + 1 < plain.size(); ++i) {
            echoed[i] += 0.12F * (plain[i - 1] + plain[i + 1]);
            coloured[i].imag(plain[i - 1].imag() + plain[i].imag() + plain[i + 1].imag());
        }
        CPPUNIT_ASSERT(kind_of(echoed) == sample_kind::symbols);
        CPPUNIT_ASSERT(kind_of(coloured) == sample_kind::symbols);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_symbols);

} // namespace gr::blindturbo
