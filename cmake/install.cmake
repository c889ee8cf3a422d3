# SPDX-License-Identifier: GPL-3.0-or-later
include(CMakePackageConfigHelpers)

# Everything is found relative to what loads it, so any prefix works, and can be moved.
set(libraries gnuradio-blindturbo-core gnuradio-blindturbo)
set_target_properties(${libraries} PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR} INSTALL_RPATH $ORIGIN)
install(TARGETS ${libraries} EXPORT blindturbo)
install(DIRECTORY include/ TYPE INCLUDE)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-blindturbo)
write_basic_package_version_file(gnuradio-blindturboConfigVersion.cmake
    COMPATIBILITY SameMajorVersion)
install(EXPORT blindturbo NAMESPACE gnuradio:: FILE gnuradio-blindturboTargets.cmake
    DESTINATION ${config_dir})
install(FILES cmake/gnuradio-blindturboConfig.cmake
    ${PROJECT_BINARY_DIR}/gnuradio-blindturboConfigVersion.cmake DESTINATION ${config_dir})

# Python's folder depends on the prefix, which `cmake --install --prefix` and CPack choose
# only when they install. Its depth does not. -DGR_PYTHON_DIR overrides it.
set(paths_script "\"${PYTHON_EXECUTABLE}\" \"${PROJECT_SOURCE_DIR}/cmake/install_paths.py\"")
install(CODE "
    set(python_dir \"$CACHE{GR_PYTHON_DIR}\")
    if(NOT python_dir)
        execute_process(COMMAND ${paths_script} \"\${CMAKE_INSTALL_PREFIX}\"
            OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
    endif()")
if(IS_ABSOLUTE "${GR_PYTHON_DIR}")
    message(FATAL_ERROR "GR_PYTHON_DIR must be relative to the prefix")
endif()
file(RELATIVE_PATH libraries_from_module
    ${CMAKE_INSTALL_PREFIX}/${GR_PYTHON_DIR}/gnuradio/blindturbo ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(blindturbo_python PROPERTIES INSTALL_RPATH $ORIGIN/${libraries_from_module})
install(TARGETS blindturbo_python DESTINATION "\${python_dir}/gnuradio/blindturbo")
install(DIRECTORY python/blindturbo DESTINATION "\${python_dir}/gnuradio"
    FILES_MATCHING REGEX "(\\.pyi?|py\\.typed)$" REGEX "/(bindings|qa|__pycache__)$" EXCLUDE)

file(RELATIVE_PATH prefix_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_PREFIX})
install(CODE "
    set(PYTHON_EXECUTABLE \"${PYTHON_EXECUTABLE}\")
    set(python_from_bin \"${prefix_from_bin}/\${python_dir}\")
    configure_file(\"${PROJECT_SOURCE_DIR}/apps/blindturbo.in\"
        \"${PROJECT_BINARY_DIR}/apps/blindturbo\" @ONLY)")
install(PROGRAMS ${PROJECT_BINARY_DIR}/apps/blindturbo TYPE BIN)

install(DIRECTORY examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/blindturbo
    USE_SOURCE_PERMISSIONS PATTERN __pycache__ EXCLUDE)
install(FILES MANIFEST.md DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/manifests/blindturbo)
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC)

install(CODE "
    if(\"\$ENV{DESTDIR}\" STREQUAL \"\")
        execute_process(COMMAND ${paths_script} \"\${CMAKE_INSTALL_PREFIX}\" --advise
            \"\${python_dir}\" \"${blocks_dir}\" \"${CMAKE_INSTALL_BINDIR}\")
    endif()")
