# SPDX-License-Identifier: GPL-3.0-or-later
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(Boost 1.71 REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
pkg_check_modules(HWY REQUIRED IMPORTED_TARGET libhwy>=1.0.3)
pkg_check_modules(VOLK_CORE REQUIRED IMPORTED_TARGET volk)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(SNDFILE REQUIRED IMPORTED_TARGET sndfile)
pkg_check_modules(ARCHIVE REQUIRED IMPORTED_TARGET libarchive zlib)
# FFTW keeps the lock of its planner, which GNU Radio uses too, in a second library.
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
set(core_libraries PkgConfig::HWY PkgConfig::VOLK_CORE ${FFTW_THREADS} PkgConfig::FFTW
    PkgConfig::SNDFILE PkgConfig::ARCHIVE Threads::Threads)

# The core knows nothing of GNU Radio. Tests link its objects to reach the internals.
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
list(FILTER core_sources EXCLUDE REGEX "^(bench|blocks|qa)/")
add_library(core-objects OBJECT ${core_sources})
target_include_directories(core-objects PUBLIC
    ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
# Kernels are built for SSE4, AVX2, AVX-512 and NEON, and for one lane where none is present.
target_compile_definitions(core-objects PUBLIC HWY_WANT_AVX3_DL
    "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
set(KERNEL_OPTIONS "" CACHE STRING "Further compiler options for lib/kernels")
file(GLOB_RECURSE kernel_sources kernels/*.cc)
set_property(SOURCE ${kernel_sources} PROPERTY COMPILE_OPTIONS ${KERNEL_OPTIONS})
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    # Every such processor has NEON. Highway's run-time choice, which this turns off, would
    # also ask for AES, and a Raspberry Pi 4 has none.
    target_compile_definitions(core-objects PUBLIC TOOLCHAIN_MISS_SYS_AUXV_H)
endif()
target_link_libraries(core-objects PUBLIC
    ${core_libraries} Boost::headers nlohmann_json::nlohmann_json)

add_library(gnuradio-blindturbo-core SHARED $<TARGET_OBJECTS:core-objects>)
target_include_directories(gnuradio-blindturbo-core PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-blindturbo-core PRIVATE ${core_libraries})

if(ENABLE_BLOCKS)
    add_subdirectory(blocks)
endif()
if(ENABLE_TESTING)
    add_subdirectory(qa)
    if(NOT CMAKE_CROSSCOMPILING)
        add_subdirectory(bench)
    endif()
endif()
