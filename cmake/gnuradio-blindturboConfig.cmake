# SPDX-License-Identifier: GPL-3.0-or-later
# Targets: gnuradio::gnuradio-blindturbo (the blocks) and gnuradio::gnuradio-blindturbo-core.
include(CMakeFindDependencyMacro)
find_dependency(Gnuradio 3.10.5)
include(${CMAKE_CURRENT_LIST_DIR}/gnuradio-blindturboTargets.cmake)
set_property(TARGET gnuradio::gnuradio-blindturbo-core APPEND PROPERTY
    INTERFACE_COMPILE_FEATURES cxx_std_17)
