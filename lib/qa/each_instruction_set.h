// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/instruction_sets.h"

#include <gnuradio/blindturbo/core/instruction_set.h>

#include <cppunit/Exception.h>
#include <cppunit/TestAssert.h>

namespace gr::blindturbo {

//! Runs `check` once on each instruction set that the machine has; a failure names it.
template <typename Check>
void on_each_instruction_set(const Check& check)
{
    for (const auto& name : kernels::instruction_sets()) {
        const kernels::forced_instruction_set forced(name);
        CPPUNIT_ASSERT_EQUAL(name, instruction_set());
        try {
            check();
        } catch (CppUnit::Exception& failure) {
            auto message = failure.message();
            message.addDetail("instruction set: " + name);
            failure.setMessage(message);
            throw;
        }
    }
}

} // namespace gr::blindturbo
