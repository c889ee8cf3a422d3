# SPDX-License-Identifier: GPL-3.0-or-later
pkg_check_modules(ITPP REQUIRED IMPORTED_TARGET itpp)

file(GLOB bench_sources CONFIGURE_DEPENDS *.cc)
list(FILTER bench_sources EXCLUDE REGEX "/flowgraph\\.cc$")
add_executable(blindturbo-bench ${bench_sources})
target_link_libraries(blindturbo-bench PRIVATE core-objects PkgConfig::ITPP)
set_target_properties(blindturbo-bench PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

if(ENABLE_BLOCKS)
    target_sources(blindturbo-bench PRIVATE flowgraph.cc)
    target_compile_definitions(blindturbo-bench PRIVATE BLINDTURBO_WITH_BLOCKS)
    target_link_libraries(blindturbo-bench PRIVATE gnuradio-blindturbo)
endif()
