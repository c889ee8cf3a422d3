# SPDX-License-Identifier: GPL-3.0-or-later
# Compiles the two libraries in batches of sources, which parse their headers and
# instantiate their templates once. That suits a tree that is built once and never edited.
cmake_minimum_required(VERSION 3.19)

foreach(target core-objects gnuradio-blindturbo)
    if(NOT TARGET ${target})
        continue()
    endif()
    get_target_property(folder ${target} SOURCE_DIR)
    get_target_property(sources ${target} SOURCES)
    list(TRANSFORM sources PREPEND ${folder}/ REGEX "^[^/]")
    execute_process(COMMAND .ci/lone-sources ${sources} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
        OUTPUT_VARIABLE lone OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
    # Any edit can bring a clash.
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
    string(REPLACE "\n" ";" lone "${lone}")
    set_property(SOURCE ${lone} TARGET_DIRECTORY ${target} PROPERTY SKIP_UNITY_BUILD_INCLUSION ON)
    # Larger batches would share more, but leave a core idle at the end.
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 24)
    # GCC takes an included source for a header, where a file-local type would be a mistake.
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endforeach()
