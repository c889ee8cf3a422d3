# SPDX-License-Identifier: GPL-3.0-or-later
find_package(Boost REQUIRED COMPONENTS chrono)

file(GLOB block_sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-blindturbo SHARED ${block_sources})
target_link_libraries(gnuradio-blindturbo PUBLIC
    gnuradio-blindturbo-core gnuradio::gnuradio-runtime)
target_link_libraries(gnuradio-blindturbo PRIVATE Boost::chrono)

if(ENABLE_TESTING)
    pkg_check_modules(SOAPY REQUIRED IMPORTED_TARGET SoapySDR)
    add_library(soapy_playback MODULE ${PROJECT_SOURCE_DIR}/python/blindturbo/qa/soapy_playback.cc)
    target_link_libraries(soapy_playback PRIVATE PkgConfig::SOAPY)
    set_target_properties(soapy_playback PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/soapy)
endif()
