# SPDX-License-Identifier: GPL-3.0-or-later
pkg_check_modules(CPPUNIT REQUIRED IMPORTED_TARGET cppunit)

add_library(qa-main OBJECT main.cc)
target_link_libraries(qa-main PUBLIC PkgConfig::CPPUNIT)

# Each qa_*.cc is a program and a test of its own.
file(GLOB suites CONFIGURE_DEPENDS qa_*.cc)
if(CMAKE_CROSSCOMPILING)
    # IT++ would bring BLAS, LAPACK and FFTW into the target's sysroot.
    list(FILTER suites EXCLUDE REGEX qa_itpp)
endif()
foreach(source IN LISTS suites)
    get_filename_component(suite ${source} NAME_WE)
    add_executable(${suite} ${source})
    target_link_libraries(${suite} PRIVATE qa-main core-objects)
    add_test(NAME ${suite} COMMAND ${suite})
endforeach()

if(TARGET qa_itpp)
    pkg_check_modules(ITPP REQUIRED IMPORTED_TARGET itpp)
    target_link_libraries(qa_itpp PRIVATE PkgConfig::ITPP)
endif()
