// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/arrangement.h"
#include "qa/test_link.h"

#include <gnuradio/blindturbo/core/receiver.h>

#include <cppunit/extensions/HelperMacros.h>

namespace gr::blindturbo {
namespace {

//! A link's symbols as a QPSK demodulator gives them.
struct qpsk_stream {
    qpsk_stream(const turbo_code& code, framing link_format, std::size_t frames,
                float noise_sigma, std::uint64_t seed)
        : link(code, frames, 0, seed), format(std::move(link_format)), sigma(noise_sigma),
          generator(seed)
    {
    }

    void add_symbol(float sent) { symbols.push_back(sent + sigma * noise(generator)); }

    //! Noise, and then as many random bits.
    void add_lead_in(std::size_t count)
    {
        for (std::size_t index = 0; index < count; ++index)
            add_symbol(index < count / 2 ? 0.0F : generator() % 2 == 0 ? 1.0F : -1.0F);
    }

    void add_frames(std::size_t count)
    {
        const auto signs = format.scrambling().signs(link.code.frame_length());
        for (; count > 0; --count, ++frames_sent) {
            for (const auto bit : format.marker)
                add_symbol(bit != 0 ? 1.0F : -1.0F);
            for (std::size_t index = 0; index < signs.size(); ++index)
                add_symbol(signs[index] * link.frames().frame(frames_sent)[index]);
        }
    }

    /*!
     * Turns the constellation from the symbol `first` on. Of the eight ways, the first
     * two are `i_q` in either polarity, the next two `i_minus_q`, and so on.
     */
    void turn(unsigned way, std::size_t first = 0)
    {
        if (symbols.size() % 2 != 0)
            add_symbol(0);
        const float polarity = way % 2 == 0 ? 1 : -1;
        for (auto index = first - first % 2; index < symbols.size(); index += 2) {
            if ((way & 4) != 0)
                std::swap(symbols[index], symbols[index + 1]);
            symbols[index] *= polarity;
            symbols[index + 1] *= (way & 2) != 0 ? -polarity : polarity;
        }
    }

    receiver_options known(bool aligned = true) const
    {
        receiver_options options;
        options.interleaver = link.interleaver;
        options.buffer.format = format;
        options.buffer.aligned = aligned;
        return options;
    }

    template <typename CodeOrHints>
    receiver_report receive(const CodeOrHints& code, const receiver_options& options,
                            std::size_t piece = 1001)
    {
        receiver_handlers handlers;
        handlers.frames = [this](const std::vector<received_frame>& frames) {
            for (const received_frame& frame : frames) {
                bytes.insert(bytes.end(), frame.bytes.begin(), frame.bytes.end());
                starts.push_back(frame.symbol_offset);
                if (frame.report.converged)
                    decoded.push_back(frame.bytes);
            }
        };
        handlers.event = [this](const receiver_event& event) {
            events += event.kind == event_kind::arrangement ? 1 : 0;
        };
        receiver core(code, options, handlers);
        for (std::size_t done = 0; done < symbols.size(); done += piece)
            core.push(&symbols[done], std::min(piece, symbols.size() - done));
        core.finish();
        return core.report();
    }

    void check(const receiver_report& report, unsigned way, std::size_t lost = 0) const
    {
        CPPUNIT_ASSERT_MESSAGE("way " + std::to_string(way) + ": " + report.reason,
                               report.success);
        CPPUNIT_ASSERT_EQUAL(to_string(all_arrangements.at(way / 2)),
                             to_string(report.sync.arrangement));
        CPPUNIT_ASSERT_EQUAL(link.bytes().size(), bytes.size());
        CPPUNIT_ASSERT_LESSEQUAL(lost, link.wrong_frames(bytes));
    }

    //! The number of frames that were given as decoded, all of which must be right.
    std::size_t count_decoded() const
    {
        const auto sent = link.bytes();
        for (const auto& frame : decoded)
            CPPUNIT_ASSERT(std::search(sent.begin(), sent.end(), frame.begin(),
                                       frame.end()) != sent.end());
        return decoded.size();
    }

    test_link link;
    framing format;
    float sigma;
    std::mt19937_64 generator;
    std::normal_distribution<float> noise;
    std::vector<float> symbols;
    std::size_t frames_sent = 0;
    std::vector<std::uint8_t> bytes;
    std::vector<std::vector<std::uint8_t>> decoded;
    std::vector<std::size_t> starts;
    unsigned events = 0;
};

turbo_code ccsds(const std::string& rate)
{
    return turbo_code::preset("ccsds-" + rate, 1784);
}

framing marked(const turbo_code& code) { return { ccsds_marker(code), true }; }

const std::pair<turbo_code, float> noisy_links[] = { { ccsds("1/2"), 0.83F },
                                                     { ccsds("1/3"), 1.1F },
                                                     { ccsds("1/6"), 1.6F } };
//! Its frames have an odd length.
const turbo_code odd_code = turbo_code::preset("lte", 201);

} // namespace

class qa_arrangement : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_arrangement);
    CPPUNIT_TEST(a_marker_shows_each_arrangement);
    CPPUNIT_TEST(a_change_costs_only_the_frame_in_which_it_happens);
    CPPUNIT_TEST(a_slip_by_one_symbol_is_no_swap);
    CPPUNIT_TEST(the_code_shows_each_arrangement);
    CPPUNIT_TEST(a_few_frames_show_signs_that_pass_every_parity_check);
    CPPUNIT_TEST(without_a_marker_a_change_costs_one_frame);
    CPPUNIT_TEST(constant_frames_are_not_taken_for_swapped);
    CPPUNIT_TEST(the_code_shows_the_first_frame);
    CPPUNIT_TEST(a_frame_in_the_wrong_arrangement_is_not_decoded);
    CPPUNIT_TEST(the_code_shows_the_frames_again_after_a_loss);
    CPPUNIT_TEST(noise_has_no_first_frame);
    CPPUNIT_TEST(identification_finds_each_arrangement);
    CPPUNIT_TEST(identification_pools_bursts_that_are_turned_differently);
    CPPUNIT_TEST_SUITE_END();

    void a_marker_shows_each_arrangement()
    {
        for (const auto& [code, sigma] : noisy_links)
            for (unsigned way = 0; way < 8; ++way) {
                qpsk_stream stream(code, marked(code), 4, sigma, way);
                stream.add_lead_in(9000 + 333 * way);
                stream.add_frames(4);
                stream.add_lead_in(4000);
                stream.turn(way);
                stream.check(stream.receive(code, stream.known()), way);
                CPPUNIT_ASSERT_EQUAL(way < 2 ? 0U : 1U, stream.events);
            }
    }

    void a_change_costs_only_the_frame_in_which_it_happens()
    {
        for (unsigned way = 2; way < 8; ++way) {
            qpsk_stream stream(odd_code, { parse_marker("1ACFFC1D") }, 20, 0.7F, way);
            stream.add_frames(20);
            stream.turn(way, (8 + way) * stream.symbols.size() / 20 + 300);
            const auto report =
                stream.receive(odd_code, stream.known(), way % 2 * 99 + 1);
            stream.check(report, way, 1);
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 1 }, report.sync.arrangement_changes);
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 0 }, report.sync.slips);
        }
    }

    void a_slip_by_one_symbol_is_no_swap()
    {
        const turbo_code code = ccsds("1/6");
        qpsk_stream stream(code, marked(code), 6, 0.3F, 1);
        stream.add_frames(3);
        stream.add_symbol(1);
        stream.add_frames(3);
        const auto report = stream.receive(code, stream.known());
        stream.check(report, 0);
        CPPUNIT_ASSERT_EQUAL(0U, stream.events);
    }

    void the_code_shows_each_arrangement()
    {
        for (const auto& [code, sigma] :
             { noisy_links[0], noisy_links[1], noisy_links[2], { odd_code, 0.8F } })
            for (unsigned way = 0; way < 8; ++way) {
                qpsk_stream stream(code, { {}, way % 3 == 0, false, way / 4 * 77 }, 6,
                                   sigma, way);
                stream.add_lead_in(stream.format.offset);
                stream.add_frames(6);
                stream.turn(way);
                stream.check(stream.receive(code, stream.known()), way);
            }
    }

    //! With its information bits negated, this code is wrong only at a frame's ends.
    void a_few_frames_show_signs_that_pass_every_parity_check()
    {
        const auto& [code, sigma] = noisy_links[0];
        for (unsigned seed = 0; seed < 8; ++seed) {
            qpsk_stream stream(code, {}, 4, sigma, seed);
            stream.add_frames(4);
            stream.turn(2 + seed % 2);
            stream.check(stream.receive(code, stream.known()), 2, 1);
        }
    }

    void without_a_marker_a_change_costs_one_frame()
    {
        qpsk_stream stream(odd_code, {}, 530, 0.5F, 1);
        stream.add_frames(530);
        stream.turn(4, 500 * odd_code.frame_length() + 300);
        stream.check(stream.receive(odd_code, stream.known()), 4, 1);
    }

    void constant_frames_are_not_taken_for_swapped()
    {
        const turbo_code code = turbo_code::preset("lte", 1024);
        qpsk_stream stream(code, {}, 64, 0.7F, 1);
        stream.link = { code, stream.link.interleaver,
                        std::vector<std::uint8_t>(stream.link.bits.size()), 0, 1 };
        stream.add_frames(64);
        stream.check(stream.receive(code, stream.known()), 0);
        CPPUNIT_ASSERT_EQUAL(0U, stream.events);
    }

    void the_code_shows_the_first_frame()
    {
        const std::pair<turbo_code, float> links[] = {
            { turbo_code::preset("ccsds-1/2", 600), 0.7F },
            { turbo_code::preset("ccsds-1/6", 400), 1.4F },
            { odd_code, 0.8F },
        };
        for (const auto& [code, sigma] : links)
            for (const unsigned way : { 0, 3, 5, 6 }) {
                qpsk_stream stream(code, { {}, way % 2 == 0 }, 20, sigma, way);
                const std::size_t lead_in = 1001 * way;
                stream.add_lead_in(lead_in);
                stream.add_frames(20);
                stream.turn(way);
                // A random interleaver has an error floor, which may cost a frame.
                stream.check(stream.receive(code, stream.known(false)), way, 1);
                CPPUNIT_ASSERT_EQUAL(lead_in, stream.starts.front());
                if (!(code == odd_code))
                    continue;
                const auto settled =
                    settle_framing(code, stream.symbols.data(), stream.symbols.size(),
                                   stream.format, false);
                CPPUNIT_ASSERT_EQUAL(lead_in, settled.value_or(framing()).offset);
                CPPUNIT_ASSERT(settled &&
                               settled->arrangement == all_arrangements[way / 2]);
            }
    }

    //! With this interleaver, a quarter of such frames decode to another codeword.
    void a_frame_in_the_wrong_arrangement_is_not_decoded()
    {
        const auto& [code, sigma] = noisy_links[0];
        for (const unsigned way : { 2, 3 }) {
            qpsk_stream stream(code, {}, 30, sigma, way);
            stream.link = { code, standard_interleaver("ccsds", code.information_bits),
                            stream.link.bits, 0, 1 };
            stream.add_frames(30);
            stream.turn(way, 12 * code.frame_length());
            stream.receive(code, stream.known(), way == 2 ? 1001 : stream.symbols.size());
            // The first frames after the turn may seem to fit as they are.
            CPPUNIT_ASSERT_GREATEREQUAL(std::size_t{ 27 }, stream.count_decoded());
        }
    }

    void the_code_shows_the_frames_again_after_a_loss()
    {
        const turbo_code half = turbo_code::preset("ccsds-1/2", 600);
        for (const turbo_code& code : { half, odd_code }) {
            // A gap, a turn alone, and then a slip by whole steps of either code.
            qpsk_stream stream(code, {}, 48, 0.6F, 1);
            stream.add_frames(3);
            stream.add_lead_in(1001);
            const std::size_t second_run = stream.symbols.size();
            stream.add_frames(30);
            stream.symbols.resize(stream.symbols.size() - 120);
            stream.add_frames(15);
            stream.add_lead_in(3000);
            stream.turn(5, second_run);
            stream.turn(2, second_run + 15 * code.frame_length() + 300);
            const auto report = stream.receive(code, stream.known(false));
            CPPUNIT_ASSERT_GREATEREQUAL(std::size_t{ 46 }, stream.count_decoded());
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 2 }, report.sync.slips);
            CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 2 }, report.sync.arrangement_changes);
        }
    }

    void noise_has_no_first_frame()
    {
        qpsk_stream stream(odd_code, {}, 1, 0.8F, 1);
        stream.add_lead_in(40000);
        const auto report = stream.receive(odd_code, stream.known(false));
        CPPUNIT_ASSERT(report.reason.find("no frames of this code") == 0);
        CPPUNIT_ASSERT_EQUAL(std::uint64_t{ 40000 }, report.sync.leftover_symbols);
    }

    void identification_finds_each_arrangement()
    {
        const turbo_code half = turbo_code::preset("ccsds-1/2", 256);
        const turbo_code odd_weight = turbo_code::preset("lte", 200, "5/7");
        const std::tuple<turbo_code, framing, unsigned> links[] = {
            { half, marked(half), 7 },
            { half, {}, 3 },
            { half, {}, 4 },
            { odd_code, {}, 2 },
            { odd_code, { parse_marker("EB90C3D5") }, 5 },
            { odd_weight, {}, 6 },
        };
        for (const auto& [code, format, way] : links) {
            qpsk_stream stream(code, format, 150, 0.5F, way);
            stream.add_lead_in(way == 4 ? 1000 : 1001);
            stream.add_frames(150);
            stream.turn(way);
            const auto report = stream.receive(identification_hints(), {});
            stream.check(report, way, 1);
            const auto found = report.identification.value_or(identification_result());
            CPPUNIT_ASSERT(found.code == code && found.format.marker == format.marker);
        }
    }

    void identification_pools_bursts_that_are_turned_differently()
    {
        const turbo_code code = turbo_code::preset("ccsds-1/3", 256);
        qpsk_stream stream(code, marked(code), 128, 0.7F, 1);
        for (unsigned burst = 0; burst < 16; ++burst) {
            const std::size_t first = stream.symbols.size();
            stream.add_lead_in(500 + 37 * burst);
            stream.add_frames(8);
            stream.turn(burst % 8, first);
        }
        stream.check(stream.receive(identification_hints(), {}), 7);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_arrangement);

} // namespace gr::blindturbo
