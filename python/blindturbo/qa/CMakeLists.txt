# SPDX-License-Identifier: GPL-3.0-or-later
# What the Python tests need compiled.

pkg_check_modules(SOAPY REQUIRED IMPORTED_TARGET SoapySDR)
add_library(soapy_playback MODULE soapy_playback.cc)
target_link_libraries(soapy_playback PRIVATE PkgConfig::SOAPY)
set_target_properties(soapy_playback PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/soapy)

# A user's program sees only the public headers. It cannot know fields that came after it.
add_executable(release_1_0_library release_1_0/library.cc)
target_link_libraries(release_1_0_library PRIVATE gnuradio-blindturbo)
target_compile_options(release_1_0_library PRIVATE -O0 -Wno-missing-field-initializers)
