# SPDX-License-Identifier: GPL-3.0-or-later
pkg_check_modules(CPPUNIT REQUIRED IMPORTED_TARGET cppunit)

add_library(qa-main OBJECT main.cc)
target_link_libraries(qa-main PUBLIC PkgConfig::CPPUNIT)

# Each qa_*.cc is a program and a test of its own.
file(GLOB suites CONFIGURE_DEPENDS qa_*.cc)
if(CMAKE_CROSSCOMPILING)
    # IT++ would bring BLAS and LAPACK into the target's sysroot.
    list(FILTER suites EXCLUDE REGEX qa_itpp)
endif()
foreach(source IN LISTS suites)
    get_filename_component(suite ${source} NAME_WE)
    add_executable(${suite} ${source})
    target_link_libraries(${suite} PRIVATE qa-main core-objects)
    # Tests spend their time in the core, so optimising them costs more than it saves.
    # Clang takes -Og for -O1.
    target_compile_options(${suite} PRIVATE $<IF:$<CXX_COMPILER_ID:Clang>,-O0,-Og>)
    add_test(NAME ${suite} COMMAND ${suite})
endforeach()

if(TARGET qa_itpp)
    pkg_check_modules(ITPP REQUIRED IMPORTED_TARGET itpp)
    target_link_libraries(qa_itpp PRIVATE PkgConfig::ITPP)
endif()

# Always compiled, so that it keeps up with the parsers; only Clang can link it.
option(ENABLE_FUZZING "Build the parsers' fuzzer, as .ci/fuzz does" OFF)
if(ENABLE_FUZZING)
    # It takes the whole core, so that no list of the parsers' sources has to be kept.
    add_executable(fuzz_parsers fuzz_parsers.cc)
    set(instruments -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
    target_compile_options(core-objects PUBLIC -O1 -g1 ${instruments})
    target_link_libraries(fuzz_parsers PRIVATE core-objects ${instruments})
else()
    add_library(fuzz_parsers OBJECT fuzz_parsers.cc)
endif()
target_include_directories(fuzz_parsers PRIVATE ${PROJECT_SOURCE_DIR}/include ..)
