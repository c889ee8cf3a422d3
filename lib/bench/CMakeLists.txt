# SPDX-License-Identifier: GPL-3.0-or-later
pkg_check_modules(ITPP REQUIRED IMPORTED_TARGET itpp)

add_executable(blindturbo-bench
    main.cc report.cc measure.cc baselines.cc processor_limits.cc
    decoding.cc kernels.cc recovery.cc)
target_link_libraries(blindturbo-bench PRIVATE core-objects PkgConfig::ITPP)
set_target_properties(blindturbo-bench PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

if(ENABLE_BLOCKS)
    target_sources(blindturbo-bench PRIVATE flowgraph.cc)
    target_compile_definitions(blindturbo-bench PRIVATE BLINDTURBO_WITH_BLOCKS)
    target_link_libraries(blindturbo-bench PRIVATE gnuradio-blindturbo)
endif()
