// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoding/bcjr.h"
#include "qa/each_instruction_set.h"
#include "qa/some_encoders.h"

#include <cppunit/extensions/HelperMacros.h>

#include <cmath>
#include <limits>
#include <random>

namespace gr::blindturbo {
namespace {

struct pass {
    pass(const constituent_code& code, std::size_t length, bool closed, float spread)
        : machine(code, closed ? termination::separate : termination::none),
          steps(length), input(steps * batch_lanes),
          parity(input.size() * machine.parities), extrinsic(input.size()),
          scratch(kernels::map_scratch_size(machine, steps))
    {
        std::mt19937 generator(steps);
        std::normal_distribution<float> llr(0, spread);
        for (auto* stream : { &input, &parity })
            for (auto& value : *stream)
                value = llr(generator);
    }

    kernels::map_job job()
    {
        return { &machine,         steps,      input.data(),  parity.data(),
                 extrinsic.data(), fit.data(), scratch.data() };
    }

    trellis machine;
    std::size_t steps;
    aligned_vector<float> input, parity, extrinsic, scratch;
    std::array<float, batch_lanes> fit{};
};

} // namespace

class qa_bcjr : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(qa_bcjr);
    CPPUNIT_TEST(twin_equals_the_sum_over_all_paths);
    CPPUNIT_TEST(kernel_equals_twin);
    CPPUNIT_TEST(contradictions_stay_finite);
    CPPUNIT_TEST_SUITE_END();

    void twin_equals_the_sum_over_all_paths()
    {
        constexpr unsigned steps = 9;
        constexpr unsigned probed = 4;
        for (const bool terminated : { false, true }) {
            pass twin({ 0x0d, { 0x0b, 0x0f } }, steps, terminated, 2);
            kernels::map_pass_plain(twin.job());
            const auto chance = [](float llr, unsigned bit) {
                return 1 / (1 + std::exp(bit != 0 ? -llr : llr));
            };
            std::array<double, 2> total{};
            for (unsigned word = 0; word < 1U << steps; ++word) {
                double weight = 1;
                unsigned state = 0;
                for (unsigned step = 0; step < steps; ++step) {
                    const unsigned bit = (word >> step) & 1;
                    const auto branch = twin.machine.branches[state][bit];
                    weight *= chance(twin.input[step * batch_lanes], bit);
                    for (unsigned p = 0; p < 2; ++p)
                        weight *= 2 * chance(twin.parity[(2 * step + p) * batch_lanes],
                                             (branch.parities >> p) & 1);
                    state = branch.next;
                }
                if (!terminated || state == 0)
                    total[(word >> probed) & 1] += weight;
            }
            CPPUNIT_ASSERT_DOUBLES_EQUAL(std::log(total[0] + total[1]), twin.fit[0],
                                         1e-4);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(std::log(total[1] / total[0]),
                                         twin.input[probed * batch_lanes] +
                                             twin.extrinsic[probed * batch_lanes],
                                         1e-4);
        }
    }

    void kernel_equals_twin()
    {
        std::size_t steps = 46;
        for (const auto& code : some_encoders())
            for (const bool terminated : { false, true }) {
                pass twin(code, ++steps, terminated, 1.5);
                kernels::map_pass_plain(twin.job());
                on_each_instruction_set([&] {
                    pass kernel(code, steps, terminated, 1.5);
                    kernels::map_pass(kernel.job());
                    for (std::size_t i = 0; i < twin.extrinsic.size(); ++i)
                        CPPUNIT_ASSERT_DOUBLES_EQUAL(twin.extrinsic[i],
                                                     kernel.extrinsic[i], 1e-3);
                    for (std::size_t lane = 0; lane < batch_lanes; ++lane)
                        CPPUNIT_ASSERT_DOUBLES_EQUAL(twin.fit[lane], kernel.fit[lane],
                                                     1e-3);
                });
            }
    }

    void contradictions_stay_finite()
    {
        on_each_instruction_set([] {
            for (const auto& code : some_encoders())
                for (const float spread : { 1e-42F, 30.0F, 1e30F }) {
                    pass kernel(code, 100, true, spread);
                    kernel.input[3] = std::numeric_limits<float>::infinity();
                    kernel.parity[5] = std::numeric_limits<float>::quiet_NaN();
                    kernels::map_pass(kernel.job());
                    for (const float value : kernel.extrinsic)
                        CPPUNIT_ASSERT(std::abs(value) <= max_llr);
                    for (const float fit : kernel.fit)
                        CPPUNIT_ASSERT(std::isfinite(fit) && fit < 0.01F);
                }
        });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(qa_bcjr);

} // namespace gr::blindturbo
