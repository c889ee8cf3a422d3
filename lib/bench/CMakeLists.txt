# SPDX-License-Identifier: GPL-3.0-or-later
pkg_check_modules(ITPP REQUIRED IMPORTED_TARGET itpp)

file(GLOB sources_with_blocks CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
    day_of_passes.cc demodulation.cc flowgraph.cc stock_chain.cc symbol_loss.cc)
file(GLOB bench_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
list(REMOVE_ITEM bench_sources ${sources_with_blocks})
add_executable(blindturbo-bench ${bench_sources})
target_link_libraries(blindturbo-bench PRIVATE core-objects PkgConfig::ITPP)
set_target_properties(blindturbo-bench PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

if(ENABLE_BLOCKS)
    find_package(Gnuradio REQUIRED COMPONENTS analog blocks digital fft filter)
    target_sources(blindturbo-bench PRIVATE ${sources_with_blocks})
    target_compile_definitions(blindturbo-bench PRIVATE BLINDTURBO_WITH_BLOCKS)
    target_link_libraries(blindturbo-bench PRIVATE gnuradio-blindturbo
        gnuradio::gnuradio-analog gnuradio::gnuradio-digital gnuradio::gnuradio-filter)
endif()
