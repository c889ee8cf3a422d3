// SPDX-License-Identifier: GPL-3.0-or-later
#include <cppunit/BriefTestProgressListener.h>
#include <cppunit/TestResult.h>
#include <cppunit/extensions/TestFactoryRegistry.h>
#include <cppunit/ui/text/TestRunner.h>

// Runs every registered test, or the one suite or test that is named.
int main(int argc, char** argv)
{
    CppUnit::TextUi::TestRunner runner;
    CppUnit::BriefTestProgressListener listener;
    runner.eventManager().addListener(&listener);
    runner.addTest(CppUnit::TestFactoryRegistry::getRegistry().makeTest());
    return runner.run(argc > 1 ? argv[1] : "", false, true, false) ? 0 : 1;
}
