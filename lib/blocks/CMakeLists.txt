# SPDX-License-Identifier: GPL-3.0-or-later
find_package(Boost REQUIRED COMPONENTS chrono)

file(GLOB_RECURSE block_sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-blindturbo SHARED ${block_sources})
target_include_directories(gnuradio-blindturbo PRIVATE ..)
target_link_libraries(gnuradio-blindturbo PUBLIC
    gnuradio-blindturbo-core gnuradio::gnuradio-runtime)
target_link_libraries(gnuradio-blindturbo PRIVATE Boost::chrono)
