// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cppunit/TestAssert.h>

#include <stdexcept>
#include <string>

namespace gr::blindturbo {

inline void assert_mentions(const std::string& text, const std::string& words)
{
    CPPUNIT_ASSERT_MESSAGE("'" + text + "' lacks '" + words + "'",
                           text.find(words) != std::string::npos);
}

//! `action` must throw std::invalid_argument with `cause` in its message.
template <typename Action>
void assert_refused(const std::string& cause, const Action& action)
{
    try {
        action();
    } catch (const std::invalid_argument& error) {
        assert_mentions(error.what(), cause);
        return;
    }
    CPPUNIT_FAIL("nothing was refused; expected '" + cause + "'");
}

} // namespace gr::blindturbo
